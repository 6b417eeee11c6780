import { Inject } from '@nestjs/common';

const PREFIX = 'nestjs-multipart:storage';

/** With `forRootAsync`, the names that are asked for are the only ones known in time to provide them. */
export const requestedStorages = new Map<string, string | undefined>([[PREFIX, undefined]]);

/** The token behind `@InjectStorage(name)`, for a factory's `inject` or for `overrideProvider()`. */
export function getStorageToken(name?: string): string {
  const token = name === undefined ? PREFIX : `${PREFIX}:${name}`;
  requestedStorages.set(token, name);
  return token;
}

/**
 * Injects one of the module's `storages`; without a name, its `storage`.
 *
 * @example
 * constructor(@InjectStorage('avatars') private readonly avatars: FileStorage) {}
 */
export function InjectStorage(name?: string): ParameterDecorator & PropertyDecorator {
  return Inject(getStorageToken(name));
}
