import type { MultipartOptions } from '../interfaces/options.interface.js';
import type { MultipartStorage } from '../interfaces/storage.interface.js';
import { logger } from '../utils/logger.js';
import { hasMethod } from '../utils/type-guards.js';
import type { Settings } from './settings.js';

/**
 * The values with which a test has overridden the module's storage providers, by storage name. The
 * default storage is under `undefined`.
 */
export type StorageOverrides = ReadonlyMap<string | undefined, unknown>;

/**
 * Returns the name in `storages` of `given`, which is a storage or a name. Returns `undefined` if
 * `storages` does not have it.
 */
export function nameAmong(storages: Settings['storages'], given: unknown): string | undefined {
  return Object.keys(storages).find((name) => name === given || storages[name] === given);
}

/** Returns the `declared` settings with each overridden storage replaced. Routes use the result. */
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
  const storage =
    declared.storage &&
    (usableOverride(overrides, undefined) ??
      storageWithSameName(options.storage, declared.storages, storages) ??
      declared.storage);
  return { ...declared, storage, storages };
}

/**
 * Returns the storage in the `overridden` settings that corresponds to `given`, a storage or a name
 * from the `declared` settings. Returns `undefined` if `given` is not one of those.
 */
export function overrideOf(
  given: unknown,
  declared: Settings,
  overridden: Settings,
): MultipartStorage | false | undefined {
  if (given === declared.storage) return overridden.storage;
  return storageWithSameName(given, declared.storages, overridden.storages);
}

function storageWithSameName(
  given: unknown,
  declared: Settings['storages'],
  overridden: Settings['storages'],
): MultipartStorage | undefined {
  const name = nameAmong(declared, given);
  return name === undefined ? undefined : overridden[name];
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
