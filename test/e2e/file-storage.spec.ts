import { randomUUID } from 'node:crypto';
import { symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { describe, expect, it } from '@jest/globals';
import { Controller, Injectable, Post } from '@nestjs/common';
import {
  diskStorage,
  FileField,
  getStorageToken,
  InjectStorage,
  Multipart,
  MultipartBody,
  MultipartFile,
  MultipartModule,
} from 'nestjs-multipart';
import { memoryStorage } from 'nestjs-multipart/testing';
import { scratchDir, startApp } from '../support/app.js';
import { file } from '../support/body.js';
import { expectToListMany, itIsAFileStorage } from '../support/file-storage-contract.js';
import { routeOf } from '../support/forms.js';
import { startStoring } from '../support/storage-contract.js';

describe('diskStorage', () => {
  it('lists more than 1,000 files', () =>
    expectToListMany(diskStorage({ directory: scratchDir() })));

  itIsAFileStorage(async () => {
    const [directory, elsewhere] = [scratchDir(), scratchDir()];
    const own = ['temp-00000000-1-', 'backup-00000000-1-', '00000000-1-'].map(
      (kind) => `.nestjs-multipart-${kind}${randomUUID()}`,
    );
    for (const path of [join(elsewhere, 'secret'), ...own.map((name) => join(directory, name))])
      writeFileSync(path, 'x');
    symlinkSync(elsewhere, join(directory, 'folder'));
    symlinkSync(join(elsewhere, 'secret'), join(directory, 'link'));
    symlinkSync(own[1]!, join(directory, 'to-backup'));
    const forbidden = [
      ...own,
      join(directory, own[0]!),
      join(elsewhere, 'secret'),
      `${directory}-twin/a`,
      directory,
      'folder/secret',
      'link',
      'to-backup',
    ];
    return { storage: diskStorage({ directory }), forbidden };
  });

  it('opens a location of format 1, whatever its key', async () => {
    const directory = scratchDir();
    const location = join(directory, 'my.nestjs-multipart-notes é.txt');
    writeFileSync(location, 'kept');
    expect(await text(await diskStorage({ directory }).open(location))).toBe('kept');
  });
});

describe('memoryStorage', () => {
  itIsAFileStorage(async () => ({ storage: memoryStorage(), forbidden: ['/etc/hostname'] }));

  it('lists more than 1,000 files', () => expectToListMany(memoryStorage()));

  it('rolls a replaced file back', async () => {
    const storage = memoryStorage({ key: () => 'a' });
    const app = await startStoring(storage);
    await app.post('/', [file('f', 'old')]);
    await app.post('/?then=throw', [file('f', 'new')]);
    await app.close();
    expect(await text(await storage.open('a'))).toBe('old');
  });
});

describe('a named storage', () => {
  const storages = { a: memoryStorage(), b: memoryStorage() };
  class Dto {
    @FileField({ storage: 'b' }) f!: MultipartFile;
  }
  const key = { transform: (value: any) => (value.f ?? value).key };

  it.each<['a' | 'b', any, any]>([
    ['a', [MultipartFile('f', key)], { options: { storage: 'a' } }],
    [
      'b',
      [MultipartFile('f', key)],
      { options: { storage: 'a' }, onRoute: [Multipart({ storage: 'b' })] },
    ],
    ['b', [MultipartBody(key), Dto], {}],
  ])('is used by its name (%#)', async (name, parameter, setup) => {
    const route = await routeOf(parameter, { ...setup, options: { ...setup.options, storages } });
    expect(await text(await storages[name].open(await route.form(file('f', 'x'))))).toBe('x');
  });

  it('is injected, also into a class that is declared after forRootAsync()', async () => {
    const module = MultipartModule.forRootAsync({
      useFactory: () => ({ storage: 'a', storages: { ...storages, late: storages.b } }),
    });
    @Injectable()
    class Service {
      @InjectStorage() usual: unknown;
      constructor(@InjectStorage('late') readonly late: unknown) {}
    }
    const { nest } = await startApp({ modules: () => [module], providers: [Service] });
    expect(nest.get(Service).usual).toBe(storages.a);
    expect(nest.get(Service).late).toBe(storages.b);
  });

  it('fails at start-up if it is unknown', async () => {
    @Injectable()
    class Service {
      constructor(@InjectStorage('c') readonly storage: unknown) {}
    }
    const options = { storages };
    const factory = { provide: 'x', inject: [getStorageToken('c')], useFactory: () => 1 };
    await expect(startApp({ options, providers: [Service] })).rejects.toThrow(
      /^Service: .*no storage named 'c'.* a, b/,
    );
    await expect(startApp({ options, providers: [factory] })).rejects.toThrow(
      /no storage named 'c'/,
    );
    await expect(startApp({ options: { storages, storage: 'c' } })).rejects.toThrow(
      /no storage named 'c'/,
    );
    await expect(routeOf([MultipartFile('f', { storage: 'c' })], { options })).rejects.toThrow(
      /^Made.route: .*'c'/,
    );
  });
});

it.each([
  ['diskStorage', (options: object) => diskStorage({ directory: scratchDir(), ...options })],
  ['memoryStorage', memoryStorage],
])('%s calls key() as a method of its options', async (_name, create) => {
  const options = {
    key() {
      return Object.hasOwn(this, 'key') ? 'method' : 'other';
    },
  };
  @Controller()
  class Keys {
    @Post() create(@MultipartFile('f') upload: MultipartFile) {
      return upload.key;
    }
  }
  const app = await startApp({ controllers: [Keys], options: { storage: create(options) } });
  expect((await app.post('/', [file('f')])).body).toBe('method');
});
