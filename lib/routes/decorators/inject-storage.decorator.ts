import { Inject } from '@nestjs/common';

const PREFIX = 'nestjs-multipart:storage';

/**
 * Maps each storage token that this process has asked for to the storage's name. Nest needs its
 * providers before `forRootAsync` has given the options, so the module creates one for each token.
 */
export const requestedStorages = new Map<string, string | undefined>([[PREFIX, undefined]]);

/**
 * Returns the injection token of `@InjectStorage(name)`, for use in a factory's `inject` or in
 * `overrideProvider()`.
 */
export function getStorageToken(name?: string): string {
  const token = name === undefined ? PREFIX : `${PREFIX}:${name}`;
  requestedStorages.set(token, name);
  return token;
}

/**
 * Injects the named storage from the module's `storages` option. Without a name, injects the
 * module's default `storage`.
 *
 * @example
 * constructor(@InjectStorage('avatars') private readonly avatars: FileStorage) {}
 */
export function InjectStorage(name?: string): ParameterDecorator & PropertyDecorator {
  return Inject(getStorageToken(name));
}
