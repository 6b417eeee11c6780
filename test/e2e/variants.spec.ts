import { PassThrough, Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { createGzip, gunzipSync } from 'node:zlib';
import { describe, expect, it } from '@jest/globals';
import { Controller, Post } from '@nestjs/common';
import {
  diskStorage,
  MultipartFile,
  MultipartFiles,
  MultipartStream,
  RequestPart,
  type FileStorage,
  type MultipartStorage,
  type StoredMultipartFile,
} from 'nestjs-multipart';
import { createFileTransaction, createStoredFile, memoryStorage } from 'nestjs-multipart/testing';
import { timeout } from 'rxjs';
import { eventually, scratchDir, startApp } from '../support/app.js';
import { bytes, encode, file, MB, sha256 } from '../support/body.js';
import { Latch } from '../support/echo.js';
import { keysIn } from '../support/file-storage-contract.js';
import { controllerOf, routeOf, type Parameter } from '../support/forms.js';
import { RawClient } from '../support/http.js';
import { canvas } from '../support/pictures.js';
import { around } from '../support/transaction-app.js';
import {
  CUT_PHOTO,
  itMakesVariants,
  keysOf,
  PHOTO,
  resized,
  SIZES,
  startPhotoApp,
} from '../support/variants-contract.js';

const references = {
  transform: (files: StoredMultipartFile[]) => files.map((each) => each.reference()),
};
const copy = () => ({ stream: new PassThrough() });

/** Knows nothing of variants, and stores every upload under one key. */
function ownStorage(): FileStorage {
  const { open, stat, put, list, delete: remove, store } = memoryStorage({ key: () => 'a.jpg' });
  return { open, stat, put, list, store, delete: (key) => remove(key) };
}

describe('on a disk', () => itMakesVariants(() => diskStorage({ directory: scratchDir() })));
describe('on a disk, under one chosen key', () =>
  itMakesVariants(() => diskStorage({ directory: scratchDir(), key: () => 'ann/avatar.jpg' })));
describe("on a user's own storage", () => itMakesVariants(ownStorage));

it("stores a variant in its original's folder, and storage", async () => {
  const photos = memoryStorage({ key: () => 'ann/2026/a.jpg' });
  const options = { storages: { photos } };
  const app = await startPhotoApp(memoryStorage(), { ...SIZES, storage: 'photos' }, options);
  expect((await app.upload('part', PHOTO)).body.variants.thumb).toMatchObject({
    storage: 'photos',
    key: expect.stringMatching(/^ann\/2026\/[\w-]{36}\.webp$/),
  });
  await app.remove();
  expect(await keysIn(photos)).toEqual([]);
});

it('makes variants from the file as it was sent, beside a transform and a digest', async () => {
  const storage = memoryStorage();
  const transform = () => ({ stream: createGzip(), contentType: 'application/gzip' });
  const variants = { thumb: resized(90), none: () => undefined, copy };
  const app = await startPhotoApp(storage, { transform, variants, digest: 'sha256' });
  const { body } = await app.upload('part', PHOTO);
  const stored = await buffer(await storage.open(body.key));
  expect([gunzipSync(stored), body.digest]).toEqual([PHOTO, sha256(stored)]);
  expect(Object.keys(body.variants)).toEqual(['thumb', 'copy']);
  expect(body.variants.copy.digest).toBe(sha256(PHOTO));
  expect(await keysIn(storage)).toEqual(keysOf(body));
});

it('refuses a huge picture before a variant decodes it', async () => {
  const huge = Buffer.from(await canvas().png().toBuffer());
  huge.writeUInt32BE(20_000, 16);
  huge.writeUInt32BE(20_000, 20);
  const app = await startPhotoApp(memoryStorage());
  expect((await app.upload('part', huge)).body.code).toBe('INVALID_IMAGE');
});

describe('a form of many photos', () => {
  async function start(variants: object, storage: MultipartStorage = memoryStorage()) {
    const declared = MultipartFiles('photos', { variants, storage } as any, references);
    return { storage: storage as FileStorage, ...(await routeOf([declared])) };
  }

  it('leaves nothing if its last photo cannot be decoded', async () => {
    const route = await start(SIZES.variants);
    const parts = [PHOTO, PHOTO, CUT_PHOTO].map((each) => file('photos', each));
    expect(await route.form(...parts)).toMatchObject({ statusCode: 400, part: 'photos' });
    await eventually(async () => expect(await keysIn(route.storage)).toEqual([]));
  });

  it('holds one photo at a time, in memory or in a temp file', async () => {
    const held: number[][] = [];
    const route = await start({
      copy() {
        held.push([route.app.budgets().memory, route.app.tempFiles().length]);
        return copy();
      },
    });
    const sizes = [2 * MB, 2 * MB, 1000, 1000];
    const stored = await route.form(...sizes.map((size) => file('photos', size)));
    expect(held).toEqual([
      [0, 1],
      [0, 1],
      [1000, 0],
      [1000, 0],
    ]);
    for (const [at, { variants }] of stored.entries())
      expect(sha256(await buffer(await route.storage.open(variants.copy.key)))).toBe(
        sha256(bytes(sizes[at]!)),
      );
  });

  it('leaves nothing if the client goes while a variant is made', async () => {
    const stuck = new Latch();
    const route = await start({
      copy,
      stuck: () => ({ stream: new PassThrough({ write: () => void stuck.wait() }) }),
    });
    const body = encode([file('photos', 2 * MB), file('photos', 100_000)]);
    const client = await RawClient.post(route.app.port, '/', body.length);
    await client.write(body.subarray(0, -50_000));
    await stuck.reached;
    client.destroy();
    await eventually(async () => expect(await keysIn(route.storage)).toEqual([]));
    await route.app.expectClean();
  });

  it('works on a storage with store() alone, unless that would overwrite the original', async () => {
    const naming = (nameOf: (filename: string) => string, blobs = new Map<string, Buffer>()) => ({
      blobs,
      async store(content: Readable, { safeFilename }: { safeFilename: string }) {
        const location = nameOf(safeFilename);
        blobs.set(location, await buffer(content));
        const remove = async () => void blobs.delete(location);
        return { location, open: () => Readable.from([blobs.get(location)]), remove };
      },
    });
    const byFilename = naming((filename) => filename);
    const [stored] = await (
      await start(SIZES.variants, byFilename)
    ).form(file('photos', PHOTO, 'a.jpg'));
    expect([...byFilename.blobs.keys()].sort()).toEqual(keysOf(stored));
    expect(byFilename.blobs.get('a.jpg')).toEqual(PHOTO);
    const fixed = await start(
      SIZES.variants,
      naming(() => 'avatar'),
    );
    expect((await fixed.form(file('photos', PHOTO))).code).toBe('STORAGE_FAILED');
    expect(fixed.app.logs.join()).toContain('the location of its original');
  });
});

it("keeps both photos' variants when a request is in doubt, and names the old ones", async () => {
  const storage = memoryStorage();
  const old = (await createStoredFile({ storage, variants: { thumb: {} } })).reference();
  const slow = new Latch();
  @Controller()
  class Photos {
    @Post() async set(@MultipartFile('photo', SIZES) photo: StoredMultipartFile) {
      photo.replaces(old);
      await slow.wait();
    }
  }
  const app = await startApp({
    controllers: [Photos],
    options: { storage },
    configure: (nest) =>
      nest.useGlobalInterceptors(around((next) => next.handle().pipe(timeout(100)))),
  });
  await app.post('/', [file('photo', PHOTO)]);
  slow.open();
  await eventually(() => expect(app.logs.join()).toContain(old.variants!.thumb!.key));
  expect(await keysIn(storage)).toHaveLength(5);
});

describe('a deletion', () => {
  it('leaves the variants if their original could not be deleted', async () => {
    const inner = memoryStorage();
    const storage = {
      ...inner,
      delete: (key: string) =>
        key.endsWith('.jpg') ? Promise.reject(new Error('down')) : inner.delete(key),
    };
    const app = await startPhotoApp(storage);
    const { body } = await app.upload('part', PHOTO);
    await app.remove();
    expect([await keysIn(storage), app.logs.length]).toEqual([keysOf(body), 1]);
  });

  it("ignores an app's own variants that are no references", async () => {
    const storage = memoryStorage();
    const app = await startPhotoApp(storage, {});
    await storage.put('other', bytes(1));
    await app.upload('part', PHOTO);
    Object.assign(app.table.row!, { variants: { a: 'other', b: { key: 'other' }, c: null } });
    expect([(await app.remove()).status, await keysIn(storage)]).toEqual([200, ['other']]);
  });

  it('takes the variants of a test file with it', async () => {
    const storage = memoryStorage();
    const photo = await createStoredFile({ storage, variants: { thumb: { content: 'small' } } });
    expect(photo.reference().variants).toMatchObject({ thumb: { size: 5 } });
    expect(await keysIn(storage)).toEqual(keysOf(photo.reference()));
    const files = createFileTransaction({ storage });
    files.delete(photo.reference());
    await files.commit();
    expect(await keysIn(storage)).toEqual([]);
  });
});

it.each<[Parameter, string]>([
  [[MultipartFile('a', SIZES)], "'a' has variants, but has no storage"],
  [[MultipartFiles('a', { ...SIZES, storage: false })], "'a' has variants, but has no storage"],
  [[MultipartFile('a', { variants: { thumb: 90 } as any })], 'variants must be functions by name'],
  [[RequestPart('a', { variants: { copy } }), String], 'a converted part cannot have variants'],
  [[MultipartStream({ files: { a: SIZES as any } })], 'unknown option variants'],
])('does not start in case %#', (parameter, message) =>
  expect(startApp({ controllers: [controllerOf([parameter])] })).rejects.toThrow(message),
);
