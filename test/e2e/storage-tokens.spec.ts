import { randomUUID } from 'node:crypto';
import { text } from 'node:stream/consumers';
import { afterEach, describe, expect, it } from '@jest/globals';
import { Injectable, Module, type INestApplication } from '@nestjs/common';
import { LazyModuleLoader } from '@nestjs/core';
import { Test } from '@nestjs/testing';
import * as library from 'nestjs-multipart';
import {
  getStorageToken,
  InjectStorage,
  MultipartFile,
  MultipartModule,
  StagedUploads,
  type MultipartOptions,
} from 'nestjs-multipart';
import { createUploadToken, memoryStorage } from 'nestjs-multipart/testing';
import { createAdapter, startApp } from '../support/app.js';
import { encode, file } from '../support/body.js';
import { controllerOf } from '../support/forms.js';
import { send } from '../support/http.js';

const WAYS: [string, (options: MultipartOptions) => any][] = [
  ['forRoot', (options) => MultipartModule.forRoot(options)],
  ['forRootAsync', (options) => MultipartModule.forRootAsync({ useFactory: async () => options })],
];

describe.each(WAYS)('with %s,', (_way, moduleWith) => {
  describe('overrideProvider() of a storage', () => {
    let app: INestApplication;
    afterEach(() => app.close());

    const real = memoryStorage();
    const staging = { secret: 's'.repeat(32), owner: () => 'ada' };
    const keyOf = { transform: (sent: MultipartFile) => sent.key };

    async function start(options: MultipartOptions, name: string | undefined, useValue: unknown) {
      const warnings: string[] = [];
      const parameter = MultipartFile('f', options.storage ? {} : { storage: 'a' }, keyOf);
      const module = await Test.createTestingModule({
        imports: [moduleWith(options)],
        controllers: [controllerOf([[parameter]])],
      })
        .overrideProvider(getStorageToken(name))
        .useValue(useValue)
        .setLogger({ log() {}, error() {}, warn: (line) => void warnings.push(line) })
        .compile();
      app = await module.createNestApplication(await createAdapter()).init();
      await app.listen(0, '127.0.0.1');
      const { port } = app.getHttpServer().address();
      const { body } = await send(port, '/', { body: encode([file('f', 'x')]) });
      await createUploadToken(app.get(StagedUploads), 'ada');
      return { key: body[0], warnings };
    }

    const named = { storages: { a: real } };

    it.each<[string, MultipartOptions, string?]>([
      ['the default one', { storage: real, staging }, undefined],
      ['the default one, which has a name', { ...named, storage: 'a', staging }, undefined],
      ['the one that the default names', { ...named, storage: 'a', staging }, 'a'],
      ['a named one', { ...named, staging: { ...staging, storage: 'a' } }, 'a'],
      ['one that staging is given too', { ...named, staging: { ...staging, storage: real } }, 'a'],
    ])('reaches routes and staging, for %s', async (_which, options, name) => {
      const override = memoryStorage();
      const { key, warnings } = await start(options, name, override);
      expect(await text(await override.open(key))).toBe('x');
      expect(await override.stagingArea!.list()).toHaveLength(1);
      expect([await real.stat(key), await real.stagingArea!.list()]).toEqual([undefined, []]);
      expect(app.get(library.MultipartStorages).get(name)).toBe(override);
      expect(app.get(getStorageToken())).toBe(options.storage ? override : null);
      expect(warnings).toEqual([]);
    });

    it('warns that a mock which cannot store is only injected', async () => {
      const [storage, mock] = [memoryStorage(), { delete() {} }];
      const { key, warnings } = await start({ storage, staging }, undefined, mock);
      expect(await storage.stat(key)).toMatchObject({ size: 1 });
      expect(app.get(getStorageToken())).toBe(mock);
      expect(warnings).toEqual([expect.stringMatching(/override.*no store\(\).*real/)]);
    });

    it('warns that staging passes over an override without a stagingArea', async () => {
      const [storage, override] = [memoryStorage(), memoryStorage()];
      const { key, warnings } = await start({ storage, staging }, undefined, {
        store: override.store,
      });
      expect(await override.stat(key)).toMatchObject({ size: 1 });
      expect(await storage.stagingArea!.list()).toHaveLength(1);
      expect(warnings).toEqual([expect.stringMatching(/override.*no stagingArea.*real/)]);
    });
  });

  it('the first and the second app of a process find a storage alike', async () => {
    const [name, mistyped, storage] = [randomUUID(), randomUUID(), memoryStorage()];
    for (let apps = 0; apps < 2; apps++) {
      const { nest } = await startApp({
        modules: () => [moduleWith({ storages: { [name]: storage } })],
      });
      expect(nest.get(getStorageToken(name))).toBe(storage);
      expect(() => nest.get(getStorageToken(mistyped))).toThrow(mistyped);
    }
  });

  it('a lazy module injects a storage, or fails for a mistyped name, in every app', async () => {
    const [name, mistyped, storage] = [randomUUID(), randomUUID(), memoryStorage()];
    async function load(nest: INestApplication, wanted: string) {
      @Injectable()
      class Service {
        constructor(@InjectStorage(wanted) readonly storage: unknown) {}
      }
      @Module({ providers: [Service] })
      class Lazy {}
      return (await nest.get(LazyModuleLoader).load(() => Lazy)).get(Service).storage;
    }
    for (let apps = 0; apps < 2; apps++) {
      const { nest } = await startApp({
        modules: () => [moduleWith({ storages: { [name]: storage } })],
      });
      expect(await load(nest, name)).toBe(storage);
      await expect(load(nest, mistyped)).rejects.toThrow(mistyped);
    }
  });

  it('MultipartStorages gives a storage by name, in a constructor too', async () => {
    const [a, b] = [memoryStorage(), memoryStorage()];
    const inject = [library.MultipartStorages];
    const { nest } = await startApp({
      modules: () => [moduleWith({ storage: 'a', storages: { a, b } })],
      providers: [{ provide: 'b', inject, useFactory: (storages) => storages.get('b') }],
    });
    const storages = nest.get(library.MultipartStorages);
    expect(nest.get('b')).toBe(b);
    expect(storages.get()).toBe(a);
    expect(() => storages.get('c')).toThrow(/no storage named 'c'.* a, b/);
  });
});
