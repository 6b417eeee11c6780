import { Readable } from 'node:stream';
import { describe, expect, it } from '@jest/globals';
import { Controller, Get, Header, Param, type CallHandler } from '@nestjs/common';
import { APP_INTERCEPTOR } from '@nestjs/core';
import helmet from 'helmet';
import { FileDownload } from 'nestjs-multipart';
import { map } from 'rxjs';
import { eventually, startApp, useApp } from '../support/app.js';
import { bytes, MB } from '../support/body.js';

const content = Buffer.from('0123456789');
const streamOf = (size: number) => Readable.from([bytes(size)], { objectMode: false });

@Controller()
class Downloads {
  @Get('page') page() {
    return FileDownload.fromBuffer(content, { filename: 'a.html', disposition: 'inline' });
  }
  @Get('own')
  @Header('etag', '"own"')
  @Header('cache-control', 'public, max-age=60')
  own() {
    return FileDownload.fromBuffer(content);
  }
  @Get('sized/:size/:length') sized(@Param('size') size: string, @Param('length') length: string) {
    return FileDownload.fromStream(() => streamOf(Number(size)), { length: Number(length) });
  }
  @Get('failing') failing() {
    const read = function (this: Readable) {
      this.destroy(new Error('the cause'));
    };
    return FileDownload.fromStream(new Readable({ read }), {
      filename: 'a.txt',
      length: 10,
      etag: 'a',
    });
  }
}

const FILE_HEADERS = [
  'content-disposition',
  'accept-ranges',
  'x-content-type-options',
  'cache-control',
];
const fileHeadersOf = ({ headers }: { headers: object }) =>
  FILE_HEADERS.filter((name) => name in headers);

describe('a download', () => {
  const app = useApp({ controllers: [Downloads] });

  it('is kept from shared caches, unless the app says otherwise', async () => {
    const { headers } = await app.send('/page');
    expect(headers['cache-control']).toBe('private, no-cache');
    const again = await app.send('/page', { headers: { 'if-none-match': headers.etag! } });
    expect([again.status, again.headers['cache-control']]).toEqual([304, 'private, no-cache']);
    expect((await app.send('/own')).headers['cache-control']).toBe('public, max-age=60');
  });

  it('honours an ETag that the app has set', async () => {
    const statusFor = async (headers: Record<string, string>) =>
      (await app.send('/own', { headers })).status;
    expect(await statusFor({ 'if-match': '"own"' })).toBe(200);
    expect(await statusFor({ 'if-none-match': '"own"' })).toBe(304);
    expect(await statusFor({ 'if-range': '"own"', range: 'bytes=0-1' })).toBe(206);
  });

  it('ignores Range for HEAD', async () => {
    const { status, headers } = await app.send('/page', {
      method: 'HEAD',
      headers: { range: 'bytes=0-1' },
    });
    expect([status, headers['content-length']]).toEqual([200, '10']);
  });

  it.each([
    ['/sized/5/10', {}],
    ['/sized/0/10', {}],
    ['/sized/11/10', {}],
    [`/sized/${MB + 1}/${MB}`, {}],
    ['/sized/10/10', { range: 'bytes=2-3' }],
  ])(
    'breaks the connection if the source of %s has another length than announced (%j)',
    async (path, headers) => {
      app.logs.length = 0;
      await expect(app.send(path, { headers })).rejects.toThrow(
        /aborted|socket hang up|ECONNRESET/,
      );
      await eventually(() =>
        expect(app.logs).toContainEqual(expect.stringMatching(/^error .*were announced/)),
      );
    },
  );

  it('is a plain error if its source fails before the first byte', async () => {
    const answer = await app.send('/failing');
    expect([answer.status, fileHeadersOf(answer)]).toEqual([500, []]);
    expect(answer.raw.toString()).not.toContain('the cause');
    expect(app.logs).toContainEqual(expect.stringMatching(/^error .*the cause/));
  });
});

it("adds its sandbox to helmet's policy", async () => {
  const app = await startApp({ controllers: [Downloads], configure: (nest) => nest.use(helmet()) });
  expect((await app.send('/page')).headers['content-security-policy']).toMatch(
    /^default-src .*, sandbox$/,
  );
});

describe('an interceptor', () => {
  const mapping = (change: (data: unknown) => unknown) => ({
    intercept: (_context: unknown, next: CallHandler) => next.handle().pipe(map(change)),
  });
  const outside = (useValue: object) => ({ providers: [{ provide: APP_INTERCEPTOR, useValue }] });
  const wrapping = mapping((data) => ({ ok: true, data }));

  it.each([
    ['outside', outside(wrapping)],
    ['inside', { configure: (nest: any) => nest.useGlobalInterceptors(wrapping) }],
  ])('%s ours that wraps results does not hide the file', async (_place, setup) => {
    const app = await startApp({ controllers: [Downloads], ...setup });
    expect(await app.send('/own')).toMatchObject({ status: 200, body: '0123456789' });
    expect((await app.send('/own', { headers: { 'if-none-match': '"own"' } })).status).toBe(304);
  });

  it.each([
    ['replaces the file', () => ({ ok: true }), /interceptor replaced/],
    ['throws', () => JSON.parse('{'), /JSON/],
  ])('outside ours that %s gives an error without its headers', async (_how, change, cause) => {
    const app = await startApp({ controllers: [Downloads], ...outside(mapping(change)) });
    const answer = await app.send('/page', { headers: { range: 'bytes=0-1' } });
    expect([answer.status, fileHeadersOf(answer)]).toEqual([500, []]);
    expect(app.logs).toContainEqual(expect.stringMatching(cause));
  });
});
