import type { FactoryProvider } from '@nestjs/common';
import { within } from './common/options/option-readers.js';
import { requireStorage } from './common/options/settings.js';
import { nameAmong, withOverrides } from './common/options/storage-overrides.js';
import { AppModules } from './host/nest/app-modules.js';
import { ModuleImport } from './host/nest/module-import.js';
import {
  getStorageToken,
  requestedStorages,
} from './routes/decorators/inject-storage.decorator.js';
import { DeclaredSettings, ModuleSettings } from './routes/plan/module-settings.js';

/**
 * Returns the providers behind `@InjectStorage()`, and that of `ModuleSettings`. Nest needs the
 * providers before `forRootAsync()` has supplied the storages' names, so there is one for each name
 * that any code in this process has asked for. Once the options are known, `syncStorageProviders()`
 * corrects the list to the app's own storages.
 */
export function storageProviders(): FactoryProvider[] {
  const names = [...requestedStorages.values()].filter((name) => name !== undefined);
  const tokens = names.map((name) => getStorageToken(name));
  return [
    ...names.map((name) => ({
      provide: getStorageToken(name),
      inject: [DeclaredSettings, AppModules],
      useFactory: (declared: DeclaredSettings, modules: AppModules) =>
        provideStorage(name, declared, modules),
    })),
    {
      provide: getStorageToken(),
      inject: [DeclaredSettings, AppModules, ...tokens],
      useFactory(declared: DeclaredSettings, modules: AppModules, ...named: unknown[]) {
        const alias = nameAmong(declared.settings.storages, declared.options.storage);
        const storage = provideStorage(undefined, declared, modules);
        return overridesAmong(names, named, declared).get(alias) ?? storage;
      },
    },
    {
      provide: ModuleSettings,
      inject: [DeclaredSettings, ModuleImport, getStorageToken(), ...tokens],
      useFactory(declared: DeclaredSettings, imported: ModuleImport, ...injected: unknown[]) {
        const { settings, options } = declared;
        const overrides = overridesAmong([undefined, ...names], injected, declared);
        syncStorageProviders(imported, declared, names);
        return new ModuleSettings(options, withOverrides(settings, options, overrides), overrides);
      },
    },
  ];
}

function provideStorage(
  name: string | undefined,
  { settings, provided }: DeclaredSettings,
  modules: AppModules,
): unknown {
  provided.add(name);
  const isConfigured =
    name === undefined ? settings.storage : Object.hasOwn(settings.storages, name);
  // A missing storage is an error only if this app injects it. The class that asked for the name
  // may belong to another app in the process, as in tests.
  const consumer = isConfigured ? '' : modules.findConsumer(getStorageToken(name));
  if (consumer === undefined) return null;
  return within(`${consumer}: @InjectStorage(${name === undefined ? '' : `'${name}'`})`, () =>
    requireStorage(name, settings),
  );
}

/**
 * Returns the storages that a test has overridden, by name. A provider has been overridden if our
 * own factory for it never ran.
 */
function overridesAmong(
  names: readonly (string | undefined)[],
  injected: readonly unknown[],
  { provided }: DeclaredSettings,
): Map<string | undefined, unknown> {
  const entries = names.map((name, index) => [name, injected[index]] as const);
  return new Map(entries.filter(([name]) => !provided.has(name)));
}

/**
 * Removes the providers of names that this app has not configured, and adds providers for the
 * configured storages that have none yet.
 */
function syncStorageProviders(
  imported: ModuleImport,
  { settings: { storages }, provided }: DeclaredSettings,
  requested: readonly string[],
): void {
  for (const name of requested) {
    const isOfAnotherApp = provided.has(name) && !Object.hasOwn(storages, name);
    if (isOfAnotherApp) imported.removeExport(getStorageToken(name));
  }
  for (const [name, storage] of Object.entries(storages)) {
    if (!requested.includes(name)) imported.addExport(getStorageToken(name), storage);
  }
}
