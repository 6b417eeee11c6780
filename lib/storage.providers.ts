import type { FactoryProvider } from '@nestjs/common';
import { PROPERTY_DEPS_METADATA, SELF_DECLARED_DEPS_METADATA } from '@nestjs/common/constants.js';
import { ModulesContainer } from '@nestjs/core';
import { requestedStorages } from './decorators/inject-storage.decorator.js';
import type { MultipartStorage } from './interfaces/storage.interface.js';
import { within } from './options/option-readers.js';
import { storageNamed } from './options/settings.js';
import { RouteRegistry } from './routes/route-registry.js';

/** A provider for each storage that anything in this process asks for. */
export function storageProviders(): FactoryProvider[] {
  return [...requestedStorages].map(([token, name]) => ({
    provide: token,
    inject: [RouteRegistry, ModulesContainer],
    useFactory({ settings }: RouteRegistry, modules: ModulesContainer): MultipartStorage | null {
      const isThere =
        name === undefined ? settings.storage : Object.hasOwn(settings.storages, name);
      // Whatever asked for it may belong to another app, as in tests.
      const user = isThere ? '' : findUser(token, modules);
      if (user === undefined) return null;
      return within(`${user}: @InjectStorage(${name === undefined ? '' : `'${name}'`})`, () => {
        const storage = storageNamed(name ?? settings.storage, settings.storages);
        if (!storage) throw new Error('the module has no storage');
        return storage;
      });
    },
  }));
}

function findUser(token: string, modules: ModulesContainer): string | undefined {
  const declared = (type: unknown, key: string): Record<string, unknown>[] =>
    ((typeof type === 'function' && Reflect.getMetadata(key, type)) || []) as Record<
      string,
      unknown
    >[];
  const user = [...modules.values()]
    .flatMap(({ providers, controllers, injectables }) => [
      ...providers.values(),
      ...controllers.values(),
      ...injectables.values(),
    ])
    .find(
      ({ metatype, inject }) =>
        inject?.includes(token) ||
        declared(metatype, SELF_DECLARED_DEPS_METADATA).some(({ param }) => param === token) ||
        declared(metatype, PROPERTY_DEPS_METADATA).some(({ type }) => type === token),
    );
  return user && String(user.name);
}
