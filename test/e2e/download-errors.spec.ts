import { randomUUID } from 'node:crypto';
import { mkdirSync, symlinkSync, utimesSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, it } from '@jest/globals';
import {
  Catch,
  Controller,
  Get,
  Header,
  HttpException,
  NotFoundException,
  Post,
  Query,
  Req,
  UseFilters,
} from '@nestjs/common';
import compression from 'compression';
import { FileDownload, MultipartFile, type MultipartOptions } from 'nestjs-multipart';
import { memoryStorage } from 'nestjs-multipart/testing';
import { adapter } from '../support/adapter.js';
import { descriptorsIn, eventually, scratchDir, startApp, useApp } from '../support/app.js';
import { file } from '../support/body.js';
import { Latch } from '../support/echo.js';
import { RawClient } from '../support/http.js';

const root = scratchDir();
const storage = memoryStorage();
const MODIFIED = new Date('2020-02-03T04:05:06Z');
let latch: Latch;

function write(name: string, content = '0123456789', time = MODIFIED) {
  mkdirSync(dirname(join(root, name)), { recursive: true });
  writeFileSync(join(root, name), content);
  utimesSync(join(root, name), time, time);
}
write('a.txt');

@Catch(NotFoundException)
class OwnNotFoundFilter {
  catch(_error: unknown, host: any) {
    host.switchToHttp().getResponse().status(404).send('our own page');
  }
}

@Controller()
class Downloads {
  @Get('path') path(@Query() { name, ...options }: any) {
    return FileDownload.fromPath(name, { root, ...options });
  }
  @Get('rootless') rootless(@Query('name') name: string) {
    return FileDownload.fromPath(join(root, name));
  }
  @Get('stored') stored() {
    return FileDownload.fromStorage(storage, 'missing');
  }
  @Get('opened') async opened() {
    return FileDownload.fromStream(await storage.open('missing'));
  }
  @Get('filtered') @UseFilters(OwnNotFoundFilter) filtered() {
    return FileDownload.fromPath('missing', { root });
  }
  @Get('cached') @Header('Cache-Control', 'max-age=31536000') cached(@Query('name') name: string) {
    if (name === 'opened') return this.opened();
    if (name === 'failing') return FileDownload.fromStream(() => Promise.reject(new Error('a')));
    return FileDownload.fromPath(name, { root });
  }
  @Get('typed') @Header('Content-Type', 'text/xsl') typed() {
    return FileDownload.fromPath('a.txt', { root, disposition: 'inline' });
  }
  @Get('shown') @Header('Content-Disposition', 'inline') shown() {
    return FileDownload.fromPath('a.txt', { root, contentType: 'text/html' });
  }
  @Get('late') async late(@Req() request: any) {
    const closed = new Promise((resolve) => request.socket.once('close', resolve));
    await latch.wait();
    await closed;
    return FileDownload.fromPath('a.txt', { root });
  }
  @Post('echo') echo(@MultipartFile('f') sent: MultipartFile) {
    return FileDownload.fromFile(sent, { disposition: 'inline' });
  }
}

const app = useApp({ controllers: [Downloads] });
const get = (headers: Record<string, string>, query = 'name=a.txt') =>
  app.send(`/path?${query}`, { headers });

describe('a file that is shown inline', () => {
  const policyOf = async (path: string) =>
    (await app.send(path)).headers['content-security-policy'];
  const shownAs = (type: string) =>
    policyOf(`/path?name=a.txt&disposition=inline&contentType=${encodeURIComponent(type)}`);

  it.each([
    'text/xsl',
    'TEXT/XSL; charset=utf-8',
    'application/xslt+xml',
    'multipart/x-mixed-replace; boundary=a',
    'unknown/unknown',
    // A browser goes by the last.
    'text/plain; a=b, text/xsl',
  ])('is sandboxed as %s', async (type) => expect(await shownAs(type)).toBe('sandbox'));

  it.each(['text/plain', 'application/pdf', 'video/webm;codecs=vp8,opus'])(
    'is not as %s',
    async (type) => expect(await shownAs(type)).toBeUndefined(),
  );

  it.each(['/typed', '/shown'])("is sandboxed by the app's own headers on %s", async (path) =>
    expect(await policyOf(path)).toBe('sandbox'),
  );

  it('keeps the charset that it was uploaded with', async () => {
    const { headers } = await app.post('/echo', [file('f', 'ü', 'a', 'text/plain;charset=UTF-8')]);
    expect(headers['content-type']).toBe('text/plain; charset=utf-8');
  });
});

describe('a file that is not there', () => {
  const id = `00000000-1-${randomUUID()}`;

  it.each([
    '.nestjs-multipart-staged/1-a/file',
    `.nestjs-multipart-temp-${id}`,
    `.nestjs-multipart-record-${id}`,
    `in/.nestjs-multipart-backup-${id}`,
    `.nestjs-multipart-${id}`,
  ])('is what our own %s is, also behind a link', async (name) => {
    write(name);
    const link = randomUUID();
    symlinkSync(join(root, name), join(root, link));
    for (const path of [`path?name=${name}`, `path?name=${link}`, `rootless?name=${name}`])
      expect([path, (await app.send(`/${path}`)).status]).toEqual([path, 404]);
  });

  it("has a code, and still reaches the app's filter for NotFoundException", async () => {
    expect((await get({}, 'name=missing')).body).toEqual((await app.send('/stored')).body);
    expect((await get({}, 'name=missing')).body.code).toBe('FILE_NOT_FOUND');
    expect((await app.send('/filtered')).body).toBe('our own page');
  });

  it.each(['/path?name=missing', '/stored', '/opened'])('is mapped on %s', async (path) => {
    const options: MultipartOptions = {
      exceptionFactory: ({ code }) => new HttpException({ mapped: code }, 410),
    };
    const own = await startApp({ controllers: [Downloads], options });
    expect(await own.send(path)).toMatchObject({ status: 410, body: { mapped: 'FILE_NOT_FOUND' } });
  });
});

it.each<[string, Record<string, string>, number]>([
  ['missing', {}, 404],
  ['opened', {}, 404],
  ['failing', {}, 500],
  ['a.txt', { 'if-match': '"other"' }, 412],
  ['a.txt', { range: 'bytes=99-' }, 416],
])('keeps caches from storing the error for %s %j', async (name, headers, status) => {
  expect(await app.send(`/cached?name=${name}`, { headers })).toMatchObject({
    status,
    headers: { 'cache-control': 'no-store' },
  });
});

it('logs nothing, and holds nothing, if the client leaves first', async () => {
  const own = await startApp({ controllers: [Downloads] });
  latch = new Latch();
  const client = await RawClient.connect(own.port);
  await client.write('GET /late HTTP/1.1\r\nHost: test\r\n\r\n');
  await latch.reached;
  latch.open();
  client.destroy();
  // By the end of these, the first download has long been opened.
  for (let count = 0; count < 10; count++) await own.send('/path?name=a.txt');
  await eventually(() => expect(descriptorsIn(root)).toEqual([]));
  expect(own.logs).toEqual([]);
});

(adapter !== 'fastify' ? it : it.skip).each(['path', 'cached'])(
  'keeps compression off a range of /%s',
  async (path) => {
    write('long.txt', 'a'.repeat(9000));
    const own = await startApp({
      controllers: [Downloads],
      configure: (nest) => nest.use(compression()),
    });
    const ask = (more: object) =>
      own.send(`/${path}?name=long.txt`, { headers: { 'accept-encoding': 'gzip', ...more } });
    expect((await ask({})).headers['content-encoding']).toBe('gzip');
    const { status, body, headers } = await ask({ range: 'bytes=0-4999' });
    expect([status, body]).toEqual([206, 'a'.repeat(5000)]);
    expect(headers['cache-control']).toMatch(/^(private, no-cache|max-age=\d+), no-transform$/);
  },
);

describe('as RFC 9110 says', () => {
  it.each<[Record<string, string>, number]>([
    [{ 'if-modified-since': '2030' }, 200],
    [{ 'if-modified-since': 'Mon, 03 Feb 2020 04:05:06 GMT, Tue, 04 Feb 2020 04:05:06 GMT' }, 200],
    [{ 'if-modified-since': 'Mon, 31 Feb 2020 04:05:06 GMT' }, 200],
    [{ 'if-modified-since': 'Mon, 03 Feb 2020 04:05:06 GMT' }, 304],
    [{ 'if-modified-since': 'Monday, 03-Feb-20 04:05:06 GMT' }, 304],
    [{ 'if-modified-since': 'Friday, 31-Dec-99 04:05:06 GMT' }, 200],
    [{ 'if-modified-since': 'Mon Feb  3 04:05:06 2020' }, 304],
    [{ 'if-modified-since': 'Mon Feb  3 04:05:05 2020' }, 200],
    [{ 'if-unmodified-since': '1999' }, 200],
    [{ 'if-unmodified-since': 'Mon Feb  3 04:05:05 2020' }, 412],
    [{ 'if-match': '"a,b"' }, 200],
    [{ 'if-match': '"c", "a,b"' }, 200],
    [{ 'if-match': '"a", "b"' }, 412],
    [{ 'if-none-match': '"c",W/"a,b"' }, 304],
    [{ 'if-none-match': '"c"', 'if-modified-since': 'Mon, 03 Feb 2020 04:05:06 GMT' }, 200],
    [{ range: 'bytes=20-30,-50' }, 206],
    [{ range: 'bytes=20-30, -0' }, 416],
  ])('%j gives %i', async (headers, status) =>
    expect((await get(headers, 'name=a.txt&etag=a,b')).status).toBe(status),
  );

  it('a file from the future was last modified now', async () => {
    write('future.txt', 'a', new Date('2090-01-01'));
    const { headers } = await get({}, 'name=future.txt');
    expect(Date.parse(headers['last-modified']!)).toBeLessThanOrEqual(Date.now());
  });
});
