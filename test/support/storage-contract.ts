import { expect, it } from '@jest/globals';
import { Controller, Post, Query } from '@nestjs/common';
import {
  MultipartEvents,
  MultipartFiles,
  RequestPart,
  type MultipartFile,
  type MultipartStorage,
} from 'nestjs-multipart';
import { filter, firstValueFrom } from 'rxjs';
import { eventually, startApp } from './app.js';
import { bytes, encode, field, file, MB, sha256 } from './body.js';
import { Latch } from './echo.js';
import { RawClient } from './http.js';

export interface StorageUnderTest {
  storage: MultipartStorage;
  /** The hash of everything in the store, finished or not, sorted. */
  contents(): Promise<string[]>;
  /** What is under the key for a filename. */
  read?(filename: string): Promise<Buffer>;
}

let latch: Latch | undefined;

@Controller()
class StoreController {
  @Post()
  async store(
    @MultipartFiles('f', { digest: 'sha256' }) files: MultipartFile[],
    @RequestPart('n', { required: false }) _n: number,
    @Query('then') then?: string,
  ) {
    if (then === 'wait') await latch!.wait();
    if (then === 'throw') throw new Error('handler');
    if (then === 'read') return Promise.all(files.map(async (each) => sha256(await each.bytes())));
    return files;
  }
}

export function startStoring(storage: MultipartStorage) {
  const options = { storage, limits: { maxFileSize: 12 * MB }, tempDir: '/dev/null/never-used' };
  return startApp({ controllers: [StoreController], options });
}

export const hashes = (...sizes: number[]) => sizes.map((size) => sha256(bytes(size))).sort();

/** What every storage must do. */
export function itIsTransactional(create: () => Promise<StorageUnderTest> | StorageUnderTest) {
  async function start() {
    const { storage, contents } = await create();
    const app = await startStoring(storage);
    /** Closing the app waits for every commit and rollback. */
    const finalContents = () => app.close().then(contents);
    return { app, contents, finalContents };
  }

  it('keeps the files of a handler that succeeds', async () => {
    const { app, finalContents } = await start();
    const { body } = await app.post('/', [
      file('f', 11 * MB, 'a'),
      file('f', 0, 'b'),
      file('f', 10, 'c'),
    ]);
    expect(body).toMatchObject(
      [11 * MB, 0, 10].map((size) => ({
        size,
        digest: sha256(bytes(size)),
        location: expect.stringMatching(/./),
      })),
    );
    expect(await finalContents()).toEqual(hashes(11 * MB, 0, 10));
  });

  it.each([
    ['the handler throws', '/?then=throw', [], 500],
    ['a pipe refuses', '/', [field('n', 'x')], 400],
    ['an undeclared file follows', '/', [file('g')], 400],
    ['a later file is too large', '/', [file('f', 12 * MB + 1, 'b')], 413],
  ])('removes them when %s', async (_title, path, more, status) => {
    const { app, finalContents } = await start();
    expect((await app.post(path, [file('f', 100, 'a'), ...more])).status).toBe(status);
    expect(await finalContents()).toEqual([]);
  });

  it('removes them when the client leaves mid-upload', async () => {
    const { app, contents, finalContents } = await start();
    const body = encode([file('f', 100, 'a'), file('f', 12 * MB, 'b')]);
    const client = await RawClient.post(app.port, '/', body.length);
    await client.write(body.subarray(0, 11 * MB));
    await eventually(async () => expect(await contents()).toContain(hashes(100)[0]));
    client.destroy();
    await eventually(async () => expect(await contents()).toEqual([]));
    expect(await finalContents()).toEqual([]);
  });

  it('keeps them when the client leaves and the handler then succeeds', async () => {
    const { app, finalContents } = await start();
    latch = new Latch();
    const body = encode([file('f', 100)]);
    const client = await RawClient.post(app.port, '/?then=wait', body.length);
    await client.write(body);
    await latch.reached;
    client.destroy();
    await app.post('/', []);
    latch.open();
    expect(await finalContents()).toEqual(hashes(100));
  });
}

/** For a storage whose key is the file's name. */
export function itReplacesSafely(
  create: () => Promise<StorageUnderTest> | StorageUnderTest,
  name = 'é +#.bin',
) {
  it('reads a stored file back', async () => {
    const app = await startStoring((await create()).storage);
    expect((await app.post('/?then=read', [file('f', 2 * MB, name)])).body).toEqual(hashes(2 * MB));
  });

  it('replaces a file only if the handler succeeds', async () => {
    const { storage, contents } = await create();
    const app = await startStoring(storage);
    const post = (path: string, size: number) => app.post(path, [file('f', size, name)]);
    await post('/', 1);
    expect((await post('/?then=throw', 2)).status).toBe(500);
    await eventually(async () => expect(await contents()).toEqual(hashes(1)));
    expect((await post('/', 3)).status).toBe(201);
    await eventually(async () => expect(await contents()).toEqual(hashes(3)));
  });

  it('touches the key only once the body has ended and its names are checked', async () => {
    const { storage, contents, read } = await create();
    const app = await startStoring(storage);
    await app.post('/', [file('f', 1, 'held')]);
    const body = encode([file('f', 2, 'held'), field('n', '1'), file('stray', 100)]);
    const client = await RawClient.post(app.port, '/', body.length);
    const stored = firstValueFrom(
      app.nest.get(MultipartEvents).pipe(filter(({ type }) => type === 'file')),
    );
    await client.write(body.subarray(0, body.indexOf('stray')));
    await stored;
    expect(await read!('held')).toEqual(bytes(1));
    await client.write(body.subarray(body.indexOf('stray')));
    expect((await client.answer()).body.code).toBe('UNEXPECTED_PART');
    client.destroy();
    expect(await app.close().then(contents)).toEqual(hashes(1));
  });

  it('refuses two files with one key', async () => {
    const { storage, contents } = await create();
    const app = await startStoring(storage);
    expect((await app.post('/', [file('f', 1), file('f', 2)])).body.code).toBe('STORAGE_CONFLICT');
    expect(await app.close().then(contents)).toEqual([]);
  });
}
