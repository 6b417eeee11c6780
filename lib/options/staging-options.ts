import type { FileStorage, StagingArea } from '../interfaces/file-storage.interface.js';
import type { MultipartStorage } from '../interfaces/storage.interface.js';
import { readFunction, readLifetime, readOptions, readStorage, within } from './option-readers.js';

const MIN_SECRET_LENGTH = 32;
const DAY = 24 * 60 * 60 * 1000;

export interface StagingSettings {
  readonly secrets: readonly string[];
  readonly owner: (request: object) => unknown;
  readonly expiresIn: number;
  readonly area: StagingArea;
}

const READERS = {
  secret: readSecrets,
  owner: readFunction,
  expiresIn: readLifetime,
  storage: readStorage,
};

/** `find` gives the storage for a name, and the module's for nothing. */
export function readStaging(
  options: unknown,
  find: (storage: MultipartStorage | string | false | undefined) => MultipartStorage | false,
): StagingSettings {
  return within('staging', () => {
    const { secret, owner, expiresIn = DAY, storage } = readOptions(options, READERS);
    if (!owner) throw new Error('owner is required, such as (request) => request.user.id');
    const area = (find(storage) as Partial<FileStorage>).stagingArea;
    if (!area)
      throw new Error(
        'it needs a storage with a stagingArea, such as diskStorage() or s3Storage()',
      );
    return {
      secrets: readSecrets(secret),
      owner,
      expiresIn,
      area,
    };
  });
}

/** Unlike other readers, it never repeats the value in its error. */
function readSecrets(value: unknown): string[] {
  const secrets: unknown[] = Array.isArray(value) ? value : [value];
  const isLong = (each: unknown): each is string =>
    typeof each === 'string' && each.length >= MIN_SECRET_LENGTH;
  if (secrets.length > 0 && secrets.every(isLong)) return secrets;
  throw new Error(
    `secret must be text of ${MIN_SECRET_LENGTH} characters or more, or a list of such`,
  );
}
