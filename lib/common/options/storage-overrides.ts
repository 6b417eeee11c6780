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

/** The settings that routes use. */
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

/** What stands in `overridden` for a storage, or a name, of the settings that were `declared`. */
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
