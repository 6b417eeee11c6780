import { join } from 'node:path';
import { afterEach, describe, expect, it, jest } from '@jest/globals';
import { Controller, Get, Header, Param } from '@nestjs/common';
import {
  diskStorage,
  FileDownload,
  Multipart,
  MultipartFile,
  StagedUploads,
  type FileStorage,
} from 'nestjs-multipart';
import { createUploadToken, memoryStorage } from 'nestjs-multipart/testing';
import { scratchDir, startApp } from '../support/app.js';
import { field, PNG } from '../support/body.js';
import { controllerOf } from '../support/forms.js';
import { itGivesUrls, ODD_KEYS, SECRET, startUrlsApp } from '../support/urls-contract.js';

const onDisk = (publicUrl?: string) => diskStorage({ directory: scratchDir(), publicUrl });

/** Has only the members that `FileStorage` requires, and counts the calls. */
function ownStorage(calls: string[] = []): FileStorage {
  const inner: any = memoryStorage();
  const methods = ['store', 'open', 'stat', 'put', 'delete'].map((name) => [
    name,
    (...given: unknown[]) => calls.push(name) && inner[name](...given),
  ]);
  return Object.fromEntries(methods);
}

afterEach(() => void jest.restoreAllMocks());

describe('on a disk', () => itGivesUrls(onDisk));
describe('in memory', () => itGivesUrls(memoryStorage));
describe("on a user's own storage", () => itGivesUrls(ownStorage));

describe('a signed URL', () => {
  const FORBIDDEN = {
    statusCode: 403,
    error: 'Forbidden',
    message: 'The URL is not valid, or has expired.',
  };

  async function start(secret: string | string[] = SECRET, storage = memoryStorage()) {
    await storage.put('a.txt', Buffer.from('secret'));
    return startUrlsApp({ options: { storage, urls: { secret, route: '/files' } } });
  }

  it('gets the same 403 whichever character of its query is changed, dropped or added', async () => {
    const app = await start();
    const url = await app.urls.signed('a.txt', { filename: 'a', disposition: 'inline' });
    expect(url).toMatch(/^\/files\?file=mpu1\./);
    const changed = [`${url}&a=1`, `${url}&${url.split('?')[1]}`, `${url}A`, '/files', '/files?'];
    for (let at = '/files?'.length; at < url.length; at++) {
      const [before, after] = [url.slice(0, at), url.slice(at + 1)];
      changed.push(before + after, before + (url[at] === 'A' ? 'B' : 'A') + after);
    }
    for (const each of changed)
      expect([each, (await app.send(each)).body]).toEqual([each, FORBIDDEN]);
    expect((await app.send(url)).body).toBe('secret');
    expect(app.logs).toEqual([]);
  });

  it.each([
    [undefined, 300_000],
    [1500, 1500],
  ])('with expiresIn %s, ends after %i ms', async (expiresIn, lifetime) => {
    const app = await start();
    const now = Date.now();
    const clock = jest.spyOn(Date, 'now').mockReturnValue(now);
    const url = await app.urls.signed('a.txt', { expiresIn });
    clock.mockReturnValue(now + lifetime - 1);
    expect((await app.send(url)).status).toBe(200);
    clock.mockReturnValue(now + lifetime);
    for (const headers of [{}, { 'if-none-match': '*' }] as Record<string, string>[])
      expect((await app.send(url, { headers })).body).toEqual(FORBIDDEN);
  });

  it('works under any secret of the list, and under no other', async () => {
    const next = 'n'.repeat(32);
    const [before, during, after] = [await start(), await start([next, SECRET]), await start(next)];
    const statusesOf = async (url: string) =>
      Promise.all([before, during, after].map(async (app) => (await app.send(url)).status));
    expect(await statusesOf(await before.urls.signed('a.txt'))).toEqual([200, 200, 403]);
    expect(await statusesOf(await during.urls.signed('a.txt'))).toEqual([403, 200, 200]);
  });

  it('of version 1 goes on working', async () => {
    const query =
      'file=mpu1.eyJrZXkiOiJhLnR4dCIsImV4cGlyZXNBdCI6NDEwMjQ0NDgwMDAwMH0.M2X7yqp1-xsY1IBkGftWe9fxnQd6bCTdBsBVJ0Cg_og';
    expect((await (await start()).send(`/files?${query}`)).body).toBe('secret');
  });

  it('is no upload token, nor the reverse, though both have one secret', async () => {
    const staging = { secret: SECRET, owner: () => 'ann' };
    const options = { storage: memoryStorage(), staging };
    const app = await startUrlsApp({ options });
    const form = await startApp({
      controllers: [controllerOf([[MultipartFile('f', { staged: true })]])],
      options,
    });
    const token = await createUploadToken(app.nest.get(StagedUploads), 'ann', { content: 'a' });
    for (const each of [token, token.replace('mpt1', 'mpu1')])
      expect((await app.send(`/files?file=${each}`)).body).toEqual(FORBIDDEN);
    const value = (await app.urls.signed('a.txt')).split('=')[1]!;
    for (const each of [value, value.replace('mpu1', 'mpt1')])
      expect((await form.post('/', [field('f', each)])).body.code).toBe('INVALID_UPLOAD_TOKEN');
    expect((await form.post('/', [field('f', token)])).status).toBe(201);
  });

  it('leads to the storage that its reference or option names', async () => {
    const [storage, invoices] = [memoryStorage(), memoryStorage()];
    await storage.put('a', Buffer.from('default'));
    await invoices.put('a', Buffer.from('invoice'));
    const app = await startUrlsApp({ options: { storage, storages: { invoices } } });
    const reference = { version: 1, key: 'a', filename: 'a', contentType: 'a/b', size: 1 } as const;
    const urls = await Promise.all([
      app.urls.signed('a'),
      app.urls.signed('a', { storage }),
      app.urls.signed('a', { storage: 'invoices' }),
      app.urls.signed(reference, { storage: invoices }),
      app.urls.signed({ ...reference, storage: 'invoices' }, { storage }),
    ]);
    const bodies = await Promise.all(urls.map(async (url) => (await app.send(url)).body));
    expect(bodies).toEqual(['default', 'default', 'invoice', 'invoice', 'invoice']);
  });

  it("does not show a location's folder, and cannot leave the storage", async () => {
    const directory = scratchDir();
    const app = await start(SECRET, diskStorage({ directory }));
    const url = await app.urls.signed(join(directory, 'a.txt'));
    expect(Buffer.from(url.split('.')[1]!, 'base64url').toString()).not.toContain(directory);
    expect((await app.send(url)).body).toBe('secret');
    expect((await app.send(await app.urls.signed('../../etc/hostname'))).status).toBe(404);
    await expect(app.urls.signed('/etc/hostname')).rejects.toThrow('does not exist');
  });

  it('works behind a global prefix, also as a whole address', async () => {
    const storage = memoryStorage();
    await storage.put('a b', Buffer.from('secret'));
    for (const origin of ['', 'https://api.test:8443']) {
      const app = await startUrlsApp({
        options: { storage, urls: { secret: SECRET, route: `${origin}/api/files` } },
        configure: (nest) => nest.setGlobalPrefix('api'),
      });
      const url = await app.urls.signed('a b');
      expect(url.startsWith(`${origin}/api/files?`)).toBe(true);
      expect((await app.send(url.slice(origin.length))).body).toBe('secret');
    }
  });

  it("stays out of shared caches if a user's own storage signs it", async () => {
    const signedUrl: FileStorage['signedUrl'] = async (_key, options) => `${options?.cacheControl}`;
    const { urls } = await startUrlsApp({ options: { storage: { ...ownStorage(), signedUrl } } });
    expect(await urls.signed('a', { cacheControl: 'public, max-age=9' })).toBe(
      'private, max-age=9',
    );
  });

  it('is made without a call to the storage', async () => {
    const calls: string[] = [];
    const { urls } = await startUrlsApp({ options: { storage: ownStorage(calls) } });
    for (const disposition of ['inline', 'attachment'] as const)
      expect(await urls.signed('a', { disposition })).toContain('/files?');
    expect(calls).toEqual([]);
  });
});

describe('a public URL', () => {
  it.each(ODD_KEYS)('leads to the key %s through a static server', async (key) => {
    const directory = scratchDir();
    const storage = diskStorage({ directory, publicUrl: '/media/' });
    await storage.put(key, Buffer.from(key));
    const express = (await import('express')).default;
    const { ExpressAdapter } = await import('@nestjs/platform-express');
    const { urls, load } = await startUrlsApp({
      options: { storage },
      httpAdapter: new ExpressAdapter(),
      configure: (nest) => nest.use('/media', express.static(directory)),
    });
    expect(urls.public(key)).toMatch(/^\/media\/[\w%./-]+$/);
    expect(urls.public(join(directory, key))).toBe(urls.public(key));
    expect(await (await load(urls.public(key))).text()).toBe(key);
  });

  it.each<[string, FileStorage]>([
    ['a disk', onDisk('https://cdn.test')],
    ['memory', memoryStorage({ publicUrl: 'https://cdn.test/' })],
    ['a spread storage', { ...onDisk('https://cdn.test') }],
    ['an own storage with an address', { ...ownStorage(), publicUrl: 'https://cdn.test' }],
  ])('on %s is the address and the key, and never leaves it', async (_title, photos) => {
    const app = await startUrlsApp({ options: { storage: 'photos', storages: { photos } } });
    const photo = await app.upload(PNG, 'a.png');
    expect(app.urls.public(photo)).toBe(`https://cdn.test/${photo.key}`);
    for (const key of ['../a', 'a/../../b', '.nestjs-multipart-staged/a/file', 'a\0'])
      expect(() => app.urls.public(key)).toThrow('does not exist');
  });

  it("is what an own storage's function gives, and never another host's", async () => {
    const storage = { ...ownStorage(), publicUrl: (key: string) => `https://own.test/${key}?v=1` };
    const storages = { root: { ...ownStorage(), publicUrl: '/' } };
    const { urls } = await startUrlsApp({ options: { storage, storages } });
    expect(urls.public('a')).toBe('https://own.test/a?v=1');
    expect(() => urls.public('/other.test/a', { storage: 'root' })).toThrow('does not exist');
  });
});

describe('an error says what to set', () => {
  it('at a call', async () => {
    const storages = { photos: onDisk(), bare: { store: ownStorage().store } };
    const without = await startUrlsApp({
      options: { storage: onDisk(), storages, urls: undefined },
    });
    const { urls } = await startUrlsApp({ options: { storages } });
    const photos = { storage: 'photos' };
    expect(() => urls.public('a', photos)).toThrow("the storage 'photos' has no publicUrl");
    expect(() => urls.public('a')).toThrow('the module has no storage');
    expect(() => urls.public(null as any)).toThrow('a key or a FileReference');
    expect(() => urls.serve('file=a' as any)).toThrow('@Req()');
    expect(() => without.urls.serve({ url: '/' })).toThrow('needs urls: { secret, route }');
    await expect(without.urls.signed('a')).rejects.toThrow('needs urls: { secret, route }');
    for (const [options, message] of [
      [{ storage: 'photo' }, "no storage named 'photo'"],
      [{ storage: 'bare' }, 'has no open() and stat()'],
      [{ storage: onDisk() }, 'Give it a name'],
      [{ ...photos, expires: 1 }, 'unknown option expires'],
      [{ ...photos, expiresIn: '1h' }, 'milliseconds'],
    ] as const)
      await expect(urls.signed('a', options as any)).rejects.toThrow(message);
  });

  it.each<[unknown, string]>([
    [{ route: '/files' }, 'urls: secret must be text of 32 characters or more'],
    [{ secret: 'hunter2', route: '/files' }, 'urls: secret must be'],
    ['hunter2', 'urls: it must be an object'],
    [{ secret: SECRET }, 'urls: route must be'],
    ...['files', '/files?a=1', '//files', 'ftp://a/b'].map((route): any => [
      { secret: SECRET, route },
      'urls: route must be',
    ]),
  ])('at start-up, for urls: %j, without the secret', async (urls, message) => {
    const error = await startApp({ options: { urls: urls as any } }).catch((thrown) => thrown);
    expect(error.message).toContain(message);
    expect(error.message).not.toContain('hunter2');
  });

  it('for urls on a route, and for a publicUrl that is no address', async () => {
    const route = controllerOf([], [Multipart({ urls: { secret: SECRET, route: '/a' } } as any)]);
    await expect(startApp({ controllers: [route] })).rejects.toThrow('belongs in MultipartModule');
    expect(() => onDisk('cdn.example.com')).toThrow('publicUrl must be');
  });
});

it('cacheControl is the Cache-Control of a file, but not of an error', async () => {
  const storage = memoryStorage();
  await storage.put('a', Buffer.from('0123'));
  const cacheControl = 'public, max-age=60';
  @Controller()
  class Media {
    @Get('own') @Header('cache-control', 'no-store') own() {
      return FileDownload.fromBuffer(PNG, { cacheControl });
    }
    @Get(':key') get(@Param('key') key: string) {
      return FileDownload.fromStorage(storage, key, { cacheControl });
    }
  }
  const app = await startApp({ controllers: [Media] });
  const cachingOf = async (path: string, headers = {}) =>
    (await app.send(path, { headers })).headers['cache-control'];
  expect(await cachingOf('/a')).toBe(cacheControl);
  expect(await cachingOf('/a', { 'if-none-match': '*' })).toBe(cacheControl);
  expect(await cachingOf('/a', { range: 'bytes=0-1' })).toBe(`${cacheControl}, no-transform`);
  expect([await cachingOf('/gone'), await cachingOf('/own')]).toEqual(['no-store', 'no-store']);
});
