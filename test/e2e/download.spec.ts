import { createReadStream, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { afterEach, describe, expect, it } from '@jest/globals';
import {
  ClassSerializerInterceptor,
  Controller,
  Get,
  Header,
  Post,
  Query,
  UseInterceptors,
} from '@nestjs/common';
import contentDisposition from 'content-disposition';
import { FileDownload, MultipartFile } from 'nestjs-multipart';
import { descriptorsIn, eventually, scratchDir, useApp } from '../support/app.js';
import { bytes, file, MB, sha256 } from '../support/body.js';
import { RawClient } from '../support/http.js';

const root = scratchDir();
const content = Buffer.from('0123456789');
const lastModified = new Date('2026-01-02T03:04:05Z');
const known = { filename: 'a.txt', lastModified };
const path = join(root, 'a.txt');
writeFileSync(path, content);
utimesSync(path, lastModified, lastModified);
writeFileSync(join(root, 'big'), bytes(30 * MB));
writeFileSync(join(root, 'empty'), '');

@Controller()
@UseInterceptors(ClassSerializerInterceptor)
class DownloadController {
  @Get('path') path(@Query('name') name = 'a.txt') {
    return FileDownload.fromPath(name, { root });
  }
  @Get('buffer') async buffer(
    @Query('name') filename = 'a.txt',
    @Query('disposition') disposition?: 'inline',
  ) {
    return FileDownload.fromBuffer(content, { filename, lastModified, disposition });
  }
  @Get('stream') stream() {
    return FileDownload.fromStream(createReadStream(path, { highWaterMark: 3 }), {
      ...known,
      length: 10,
      etag: 'v1',
    });
  }
  @Get('lazy') lazy() {
    return FileDownload.fromStream((range) => createReadStream(path, range), {
      ...known,
      length: 10,
      etag: '"v1"',
    });
  }
  @Get('endless')
  @Header('content-type', 'text/x-own')
  endless() {
    return FileDownload.fromStream(Readable.from([content]));
  }
  @Get('broken') broken() {
    return FileDownload.fromStream(
      Readable.from(
        (async function* () {
          yield bytes(MB);
          throw new Error('/srv/secret');
        })(),
      ),
    );
  }
  @Post('file') file(@MultipartFile('f') upload: MultipartFile) {
    return FileDownload.fromFile(upload);
  }
}

const app = useApp({ controllers: [DownloadController] });
afterEach(() => eventually(() => expect(descriptorsIn(root)).toEqual([])));

describe.each(['/path', '/buffer', '/stream', '/lazy'])('%s', (route) => {
  const get = (headers = {}, method = 'GET') => app.send(route, { headers, method });
  const date = lastModified.toUTCString();

  it.each([
    ['GET', '0123456789'],
    ['HEAD', ''],
  ])('answers %s with every header', async (method, body) => {
    expect(await get({}, method)).toMatchObject({
      status: 200,
      body,
      headers: {
        'content-type': 'text/plain',
        'content-length': '10',
        'content-disposition': 'attachment; filename="a.txt"',
        'x-content-type-options': 'nosniff',
        'accept-ranges': 'bytes',
        'last-modified': date,
        etag: expect.stringMatching(/^".+"$/),
      },
    });
  });

  it('answers conditional requests', async () => {
    const { etag } = (await get()).headers;
    expect(await get({ 'if-none-match': etag, 'cache-control': 'no-cache' })).toMatchObject({
      status: 304,
      body: '',
      headers: { etag },
    });
    expect((await get({ 'if-modified-since': date })).status).toBe(304);
    expect((await get({ 'if-none-match': '"old"', 'if-modified-since': date })).status).toBe(200);
    expect((await get({ 'if-match': '"old"' })).status).toBe(412);
    expect((await get({ 'if-match': etag })).status).toBe(200);
    expect((await get({ 'if-unmodified-since': new Date(0).toUTCString() })).status).toBe(412);
    for (const [condition, status] of [
      [etag, 206],
      [date, 206],
      ['"old"', 200],
      [`W/${etag}`, 200],
    ]) {
      expect((await get({ range: 'bytes=1-2', 'if-range': condition })).status).toBe(status);
    }
  });

  it.each([
    ['bytes=2-6', 206, '23456', 'bytes 2-6/10'],
    ['bytes=8-', 206, '89', 'bytes 8-9/10'],
    ['bytes=-3', 206, '789', 'bytes 7-9/10'],
    ['bytes=-30', 206, '0123456789', 'bytes 0-9/10'],
    ['bytes=9-99', 206, '9', 'bytes 9-9/10'],
    ['bytes=0-1,5-6', 200, '0123456789', undefined],
    ['lines=1-2', 200, '0123456789', undefined],
    ['bytes=x', 200, '0123456789', undefined],
    ['bytes=10-', 416, { statusCode: 416, message: 'Range Not Satisfiable' }, 'bytes */10'],
  ])('answers %s with %i', async (range, status, body, contentRange) => {
    const answer = await get({ range });
    expect([answer.status, answer.body, answer.headers['content-range']]).toEqual([
      status,
      body,
      contentRange,
    ]);
  });
});

it.each(['missing', '.', 'a.txt/x', '../x', '/etc/hostname', 'a%00', 'x'.repeat(300)])(
  'answers 404 for %s',
  async (name) => {
    const { status, raw, headers } = await app.send(`/path?name=${name}`);
    expect([status, headers['content-disposition']]).toEqual([404, undefined]);
    expect(raw.toString()).not.toContain(root);
  },
);

it.each([
  ['résumé 履歴 📄.pdf', 'résumé 履歴 📄.pdf'],
  ['say "hi"; 100%25.txt', 'say "hi"; 100%25.txt'],
  ['a\r\nSet-Cookie: x=1', 'aSet-Cookie: x=1'],
  ['..\\../up\u202etxt.exe', 'uptxt.exe'],
  [`${'é'.repeat(1000)}.txt`, `${'é'.repeat(125)}.txt`],
])('offers the name of case %# safely', async (name, offered) => {
  const header = (await app.send(`/buffer?name=${encodeURIComponent(name)}`)).headers[
    'content-disposition'
  ]!;
  expect(header).toMatch(/^[ -~]+$/);
  expect(contentDisposition.parse(header).parameters.filename).toBe(offered);
});

it('sandboxes markup that is shown inline', async () => {
  const policyOf = async (name: string) =>
    (await app.send(`/buffer?disposition=inline&name=${name}`)).headers['content-security-policy'];
  expect(await Promise.all(['a.html', 'a.svg', 'a.png'].map(policyOf))).toEqual([
    'sandbox',
    'sandbox',
    undefined,
  ]);
});

it('sends an empty file, and a stream of unknown length', async () => {
  expect(await app.send('/path?name=empty')).toMatchObject({
    status: 200,
    headers: { 'content-length': '0' },
  });
  expect(await app.send('/endless', { headers: { range: 'bytes=0-1' } })).toMatchObject({
    status: 200,
    body: '0123456789',
    headers: { 'content-type': expect.stringContaining('text/x-own') },
  });
});

it('breaks the connection rather than end a failed stream as if it were whole', () =>
  expect(app.send('/broken')).rejects.toThrow(/aborted|socket hang up|ECONNRESET/));

it('closes the file when the client leaves', async () => {
  const client = await RawClient.connect(app.port);
  client.socket.pause();
  await client.write('GET /path?name=big HTTP/1.1\r\nHost: test\r\n\r\n');
  await eventually(() => expect(descriptorsIn(root)).toHaveLength(1));
  client.destroy();
});

it('sends an upload back', async () => {
  const { raw, headers, status } = await app.post('/file', [
    file('f', 3 * MB, 'a.png', 'image/png'),
  ]);
  expect([status, sha256(raw), headers['content-type']]).toEqual([
    201,
    sha256(bytes(3 * MB)),
    'image/png',
  ]);
});
