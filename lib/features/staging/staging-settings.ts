import type { FileStorage, StagingArea } from '../../common/interfaces/file-storage.interface.js';
import type { FileToAdmit, StagingOptions } from '../../common/interfaces/options.interface.js';
import type { MultipartStorage } from '../../common/interfaces/storage.interface.js';
import {
  readFunction,
  readLifetime,
  readOptions,
  readStorage,
  within,
} from '../../common/options/option-readers.js';
import { storageNamed, type Settings } from '../../common/options/settings.js';
import { overrideOf } from '../../common/options/storage-overrides.js';
import { readSecrets } from '../../common/options/url-options.js';
import { logger } from '../../common/utils/logger.js';

const DAY = 24 * 60 * 60 * 1000;

export interface StagingSettings {
  readonly secrets: readonly string[];
  readonly owner: (request: object) => unknown;
  readonly admit: StagingOptions['admit'];
  readonly expiresIn: number;
  readonly area: StagingArea;
  /** The storage that `area` belongs to. */
  readonly storage: MultipartStorage;
}

const READERS = {
  secret: readSecrets,
  owner: readFunction,
  admit: readFunction,
  expiresIn: readLifetime,
  storage: readStorage,
};

/**
 * Validates the module's `staging` option. `overridden` is the module's settings with a test's
 * storage overrides applied.
 */
export function readStaging(declared: Settings, overridden: Settings): StagingSettings {
  return within('MultipartModule: staging', () => {
    const read = readOptions(declared.staging, READERS);
    const { secret, owner, admit, expiresIn = DAY, storage: given = declared.storage } = read;
    if (!owner) throw new Error('owner is required, such as (request) => request.user.id');
    const real = storageNamed(given, declared.storages);
    if (!areaOf(real)) {
      throw new Error(
        'it needs a storage with a stagingArea, such as diskStorage() or s3Storage()',
      );
    }
    const secrets = readSecrets(secret);
    const override = overrideOf(given, declared, overridden);
    if (override && !areaOf(override)) {
      logger.warn(
        'The override of the staging storage has no stagingArea, so staging still uses the real one. Use memoryStorage().',
      );
    }
    const storage = (areaOf(override) ? override : real) as MultipartStorage;
    return { secrets, owner, admit, expiresIn, storage, area: areaOf(storage)! };
  });
}

function areaOf(storage: MultipartStorage | false | undefined): StagingArea | undefined {
  return (storage as Partial<FileStorage> | undefined)?.stagingArea;
}

/**
 * Returns the id of a request's user, from `staging.owner`. Throws if there is no id, because all
 * requests without one would otherwise share their tokens.
 */
export async function tokenOwnerOf(request: object, { owner }: StagingSettings): Promise<string> {
  return readOwner(await owner(request));
}

/** Asks the app's `admit`, which refuses by throwing. If `admit` returns `false`, this throws too. */
export async function admitFile(
  { size, filename, contentType }: Omit<FileToAdmit, 'owner'>,
  owner: string,
  request: object,
  { admit }: StagingSettings,
): Promise<void> {
  if ((await admit?.({ size, filename, contentType, owner }, request)) === false)
    throw new Error('staging.admit returned false. To refuse a file, throw an HttpException.');
}

export function readOwner(owner: unknown): string {
  if (
    typeof owner === 'bigint' ||
    Number.isFinite(owner) ||
    (typeof owner === 'string' && owner !== '')
  )
    return String(owner);
  const advice =
    typeof owner === 'object' && owner !== null
      ? `It gave an instance of ${owner.constructor?.name}. For an id object, return String(id).`
      : 'Does a guard protect this route?';
  throw new Error(`staging.owner must give text or a number. ${advice}`);
}
