import type { FileStorage } from '../interfaces/file-storage.interface.js';
import type { MultipartOptions } from '../interfaces/options.interface.js';
import type { MultipartStorage } from '../interfaces/storage.interface.js';
import { logger } from '../utils/logger.js';
import { hasMethod } from '../utils/type-guards.js';
import type { Settings } from './settings.js';

/** What a test has put in place of the module's storages, by name. The default one has none. */
export type StorageOverrides = ReadonlyMap<string | undefined, unknown>;

/** The name under which a `storage` option's value stands in `storages`, if it does. */
export function nameAmong(storages: Settings['storages'], given: unknown): string | undefined {
  return Object.keys(storages).find((name) => name === given || storages[name] === given);
}

/** The settings that routes and staging use. */
export function withOverrides(
  declared: Settings,
  options: MultipartOptions,
  overrides: StorageOverrides,
): Settings {
  if (overrides.size === 0) return declared;
  const storages = { ...declared.storages };
  for (const name of Object.keys(storages)) {
    storages[name] = usableOverride(overrides, name) ?? storages[name]!;
  }
  const follow = (given: unknown): MultipartStorage | undefined => {
    const name = nameAmong(declared.storages, given);
    return name === undefined ? undefined : storages[name];
  };
  const storage =
    declared.storage &&
    (usableOverride(overrides, undefined) ?? follow(options.storage) ?? declared.storage);
  const { storage: given = declared.storage } = options.staging ?? {};
  const forStaging = given === declared.storage ? storage : follow(given);
  return { ...declared, storage, storages, staging: stagingIn(forStaging, declared.staging) };
}

function usableOverride(
  overrides: StorageOverrides,
  name: string | undefined,
): MultipartStorage | undefined {
  if (!overrides.has(name)) return undefined;
  const override = overrides.get(name);
  if (hasMethod(override, 'store')) return override as MultipartStorage;
  logger.warn(
    `The override of ${name === undefined ? 'the default storage' : `the storage '${name}'`} has no store(), so routes still use the real one. Use memoryStorage().`,
  );
  return undefined;
}

function stagingIn(
  storage: MultipartStorage | false | undefined,
  staging: Settings['staging'],
): Settings['staging'] {
  if (!staging || !storage) return staging;
  const area = (storage as Partial<FileStorage>).stagingArea;
  if (area) return { ...staging, area };
  logger.warn(
    'The override of the staging storage has no stagingArea, so staging still uses the real one. Use memoryStorage().',
  );
  return staging;
}
