import { Readable } from 'node:stream';
import { buffer, text } from 'node:stream/consumers';
import { expect, it } from '@jest/globals';
import { Controller, Get, Post, Query } from '@nestjs/common';
import { FileDownload, InjectStorage, MultipartFile, type FileStorage } from 'nestjs-multipart';
import { startApp } from './app.js';
import { bytes, file, MB, PNG, sha256 } from './body.js';

@Controller()
class FilesController {
  constructor(@InjectStorage('files') private readonly files: FileStorage) {}

  @Post() upload(
    @MultipartFile('f', { storage: 'files', accept: 'image/png' }) { key, location }: MultipartFile,
  ) {
    return { key, location };
  }
  @Get() download(@Query() { key, redirect, disposition }: any) {
    return FileDownload.fromStorage(this.files, key, { redirect: Boolean(redirect), disposition });
  }
}

export const serve = (files: FileStorage) =>
  startApp({ controllers: [FilesController], options: { storages: { files } } });

export async function keysIn(storage: FileStorage, prefix?: string) {
  const keys = [];
  for await (const { key } of storage.list!(prefix)) keys.push(key);
  return keys.sort();
}

/** More than one page of S3's. Deleting on the way must not make it miss any. */
export async function expectToListMany(storage: FileStorage) {
  const keys = Array.from({ length: 1050 }, (_, at) => `many/${at % 2 ? 'odd/' : ''}${at}`).sort();
  for (let at = 0; at < keys.length; at += 25)
    await Promise.all(keys.slice(at, at + 25).map((key) => storage.put(key, Buffer.from('x'))));
  const listed = [];
  for await (const { key } of storage.list!('many/')) {
    if (listed.length % 10 === 0) await storage.delete(key);
    listed.push(key);
  }
  expect(listed.sort()).toEqual(keys);
}

const NOT_FOUND = { code: 'FILE_NOT_FOUND', status: 404 };

/** What every FileStorage must do. `create` may name more keys that lead somewhere they must not. */
export function itIsAFileStorage(
  create: () => Promise<{ storage: FileStorage; forbidden?: string[] }>,
) {
  it('opens, describes and deletes an upload by its key or its location', async () => {
    const { storage } = await create();
    const app = await serve(storage);
    for (const name of ['key', 'location']) {
      const { body } = await app.post('/', [file('f', PNG)]);
      expect(body.key).toMatch(/^[0-9a-f-]{36}\.png$/);
      expect(await buffer(await storage.open(body[name]))).toEqual(PNG);
      const stat = await storage.stat(body[name]);
      expect(stat).toMatchObject({
        size: PNG.length,
        contentType: 'image/png',
        etag: expect.stringMatching(/^".+"$/),
      });
      expect(stat!.lastModified.getTime()).toBeGreaterThan(0);
      await storage.delete(body[name]);
      await storage.delete(body[name]);
      expect(await storage.stat(body.key)).toBeUndefined();
      await expect(storage.open(body.key)).rejects.toMatchObject(NOT_FOUND);
    }
  });

  it('puts a buffer or a stream, whole or not at all', async () => {
    const { storage } = await create();
    await storage.put('a/é b.txt', Buffer.from('0123456789'));
    const { etag } = (await storage.stat('a/é b.txt'))!;
    async function* breaking() {
      yield bytes(6 * MB);
      throw new Error('broken');
    }
    await expect(storage.put('a/é b.txt', Readable.from(breaking()))).rejects.toThrow('broken');
    expect(await text(await storage.open('a/é b.txt', { start: 2, end: 4 }))).toBe('234');
    await storage.put('a/é b.txt', Readable.from([bytes(6 * MB)]));
    expect(sha256(await buffer(await storage.open('a/é b.txt')))).toBe(sha256(bytes(6 * MB)));
    expect((await storage.stat('a/é b.txt'))!.etag).not.toBe(etag);
    await storage.put('bare', PNG, { contentType: 'image/png' });
    expect((await storage.stat('bare'))!.contentType).toBe('image/png');
  });

  it('serves a file with ranges, conditions and safe headers', async () => {
    const { storage } = await create();
    await storage.put('a/b.txt', Buffer.from('0123456789'));
    const app = await serve(storage);
    const { headers, body } = await app.send('/?key=a/b.txt');
    expect([body, headers]).toMatchObject([
      '0123456789',
      {
        'content-type': 'text/plain',
        'content-disposition': 'attachment; filename="b.txt"',
        'x-content-type-options': 'nosniff',
      },
    ]);
    expect(await app.send('/?key=a/b.txt', { headers: { range: 'bytes=-2' } })).toMatchObject({
      status: 206,
      body: '89',
    });
    expect(
      (await app.send('/?key=a/b.txt', { headers: { 'if-none-match': headers.etag! } })).status,
    ).toBe(304);
    expect((await app.send('/?key=a/b.txt&redirect=1')).status).toBe(storage.signedUrl ? 302 : 200);
    expect((await app.send('/?key=a')).body.code).toBe('FILE_NOT_FOUND');
  });

  it.each([
    ['as long', 'abcdefghij'],
    ['shorter than the range', 'abc'],
  ])('serves one version of a file that is replaced by one %s', async (_title, next) => {
    const { storage } = await create();
    await storage.put('a', Buffer.from('0123456789'));
    const { etag } = (await storage.stat('a'))!;
    let replacing: Promise<void> | undefined;
    const app = await serve({
      ...storage,
      async open(key, range) {
        await (replacing ??= storage.put('a', Buffer.from(next)));
        return storage.open(key, range);
      },
    });
    const answer = await app.send('/?key=a', { headers: { range: 'bytes=5-', 'if-range': etag } });
    expect([answer.status, answer.body, answer.headers.etag]).toEqual([
      200,
      next,
      (await storage.stat('a'))!.etag,
    ]);
  });

  it.each<[string, () => any]>([
    ['text', () => 'Grüße'],
    ['a web stream', () => new Response('Grüße').body],
    ['a Blob', () => new Blob(['Grüße'])],
    ['a stream of text', () => Readable.from(['Grü', 'ße'])],
  ])('puts %s', async (_title, content) => {
    const { storage } = await create();
    await storage.put('a', content());
    expect(await text(await storage.open('a'))).toBe('Grüße');
  });

  it.each([undefined, 5, { a: 1 }])('says what it takes in place of %j', async (content) => {
    const { storage } = await create();
    await expect(storage.put('a', content as any)).rejects.toThrow(/^put\(\): content must be/);
    expect(await storage.stat('a')).toBeUndefined();
  });

  it('says to pass the key if it is given a reference', async () => {
    const { storage } = await create();
    await storage.put('a', PNG);
    const reference: any = { version: 1, key: 'a', filename: 'a', contentType: 'a/b', size: 1 };
    for (const method of ['open', 'stat', 'put', 'delete', 'signedUrl'] as const) {
      const call = storage[method] as (...values: unknown[]) => Promise<unknown>;
      if (call)
        await expect(call(reference, method === 'put' ? PNG : undefined)).rejects.toThrow(
          'Pass reference.key',
        );
    }
    expect(await buffer(await storage.open('a'))).toEqual(PNG);
  });

  it('lists its files by prefix, and none of our own', async () => {
    const { storage } = await create();
    const before = await keysIn(storage);
    expect(before.filter((key) => key.includes('.nestjs-multipart-'))).toEqual([]);
    const keys = ['t/a.txt', 't/ab/é &.txt', 't/b', 'tx'];
    for (const key of keys) await storage.put(key, Buffer.from(key));
    await storage.stagingArea!.write('1-a/file', Readable.from(['x']));
    expect(await keysIn(storage)).toEqual([...before, ...keys].sort());
    expect(await keysIn(storage, 't/')).toEqual(keys.slice(0, 3));
    expect(await keysIn(storage, 't/a')).toEqual(keys.slice(0, 2));
    for (const prefix of [
      'none/',
      '../',
      't/../',
      't/b/',
      'folder/',
      '.nestjs-multipart-staged/',
      '\0',
    ])
      expect([prefix, await keysIn(storage, prefix)]).toEqual([prefix, []]);
    const { lastModified } = (await storage.stat('tx'))!;
    const [listed] = await Readable.from(storage.list!('tx')).toArray();
    expect(listed).toEqual({ key: 'tx', size: 2, lastModified: expect.anything() });
    // A listing of S3's has the milliseconds, which a header has not.
    expect(Math.abs(listed.lastModified - Number(lastModified))).toBeLessThan(1000);
    await expect(keysIn(storage, null as any)).rejects.toThrow('list(): prefix must be text');
  });

  it('warns once of a misspelt option', async () => {
    const { storage } = await create();
    const app = await serve(storage);
    app.logs.length = 0;
    for (const key of ['a', 'b']) {
      await storage.put(key, PNG, { ContentType: 'image/png' } as any);
      await storage.signedUrl?.(key, { expires: 5, filename: 'a' } as any);
    }
    expect(app.logs).toEqual([
      expect.stringMatching(/^warn put\(\) .*ContentType.*contentType/),
      ...(storage.signedUrl ? [expect.stringMatching(/^warn signedUrl\(\) .*expiresIn/)] : []),
    ]);
  });

  it('takes a key that leads anywhere else for a file that does not exist', async () => {
    const { storage, forbidden = [] } = await create();
    await storage.put('a/b', Buffer.from('x'));
    const app = await serve(storage);
    const own = ['.nestjs-multipart-records/a', '.nestjs-multipart-staged/a/file'];
    for (const key of [
      '',
      '..',
      '../a/b',
      'a/../a/b',
      'a\0',
      'x'.repeat(2000),
      's3://other/a/b',
      ...own,
      ...forbidden,
    ]) {
      expect([key, (await app.send(`/?redirect=1&key=${encodeURIComponent(key)}`)).status]).toEqual(
        [key, 404],
      );
      expect(await storage.stat(key)).toBeUndefined();
      await expect(storage.open(key)).rejects.toMatchObject(NOT_FOUND);
      if (key.startsWith('s3:') && !storage.signedUrl) continue;
      await expect(storage.delete(key)).rejects.toMatchObject(NOT_FOUND);
      await expect(storage.put(key, Buffer.from('x'))).rejects.toMatchObject(NOT_FOUND);
    }
    expect((await app.send('/?key=a/b&key=a/b')).status).toBe(404);
  });
}
