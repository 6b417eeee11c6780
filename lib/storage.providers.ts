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
 * Nest wants its providers before `forRootAsync` has given the names. So it gets one for each name
 * that this process has asked for, and once the names are known, they become exactly the app's own.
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
  // Whatever asked for it may belong to another app, as in tests.
  const consumer = isConfigured ? '' : modules.findConsumer(getStorageToken(name));
  if (consumer === undefined) return null;
  return within(`${consumer}: @InjectStorage(${name === undefined ? '' : `'${name}'`})`, () =>
    requireStorage(name, settings),
  );
}

function overridesAmong(
  names: readonly (string | undefined)[],
  injected: readonly unknown[],
  { provided }: DeclaredSettings,
): Map<string | undefined, unknown> {
  const entries = names.map((name, index) => [name, injected[index]] as const);
  return new Map(entries.filter(([name]) => !provided.has(name)));
}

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
