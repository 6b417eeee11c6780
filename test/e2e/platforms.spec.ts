import { once } from 'node:events';
import { connect, constants } from 'node:http2';
import { buffer, json as readJson } from 'node:stream/consumers';
import { describe, expect, it } from '@jest/globals';
import { Body, Controller, Get, Post, Req, UploadedFile, UseInterceptors } from '@nestjs/common';
import multer from 'multer';
import { FileDownload, MultipartFile } from 'nestjs-multipart';
import { adapter, importFileInterceptors } from '../support/adapter.js';
import { createAdapter, eventually, startApp } from '../support/app.js';
import { bytes, encode, field, file, FORM_DATA, MB, sha256 } from '../support/body.js';
import { EchoController } from '../support/echo.js';

const nest = await importFileInterceptors();

it("leaves routes on Nest's own interceptors working", async () => {
  @Controller()
  class LegacyController {
    @Post('file')
    @UseInterceptors(nest.FileInterceptor('f'))
    file(@UploadedFile() upload: any, @Body() body: object) {
      return { size: upload.size, ...body };
    }

    @Post('any')
    @UseInterceptors(nest.AnyFilesInterceptor())
    any(@Req() request: any, @Body() body: object) {
      return { size: request.files[0].size, ...body };
    }
  }
  const app = await startApp({ controllers: [LegacyController, EchoController] });
  const parts = [field('a', '1'), file('f', 5)];
  expect((await app.post('/file', parts)).body).toEqual({ size: 5, a: '1' });
  expect((await app.post('/any', parts)).body).toEqual({ size: 5, a: '1' });
  expect((await app.post('/sizes', parts)).body).toEqual([1, 5]);
});

it('warns once of an adapter that it does not know, and of no other', async () => {
  expect((await startApp({ controllers: [EchoController] })).logs).toEqual([]);
  const httpAdapter = Object.assign(await createAdapter(), { getType: () => 'koa' });
  const app = await startApp({
    controllers: [EchoController],
    options: { strict: true },
    httpAdapter,
  });
  expect(app.logs).toEqual([expect.stringMatching(/^warn .*"koa".*raw routes.*BODY_ALREADY_READ/)]);
});

describe('a body that the platform has read', () => {
  const startReading = (keep: (request: any, body: Buffer) => void) =>
    startApp({
      controllers: [EchoController],
      options: { limits: { maxFileSize: 2 * MB, maxRequestSize: 3 * MB } },
      configure: (app) =>
        app.use(async (request: any, _response: unknown, next: () => void) => {
          keep(request, await buffer(request));
          next();
        }),
    });

  it('is parsed from rawBody, under the same limits', async () => {
    const app = await startReading((request, body) => {
      request.rawBody = body;
    });
    expect((await app.post('/sizes', [field('a', '1'), file('f', 2 * MB)])).body).toEqual([
      1,
      2 * MB,
    ]);
    expect((await app.post('/sizes', [file('f', 2 * MB + 1)])).body.code).toBe('FILE_TOO_LARGE');
    const chunked = [encode([file('f', 2 * MB), file('f', 2 * MB)])];
    expect((await app.send('/sizes', { body: chunked })).body.code).toBe('REQUEST_TOO_LARGE');
    expect((await app.send('/sizes', { body: '' })).body.code).toBe('MALFORMED_MULTIPART');
  });

  it('gives a clear error if it is gone', async () => {
    const app = await startReading(() => undefined);
    expect((await app.post('/sizes', [file('f')])).body).toMatchObject({
      statusCode: 500,
      code: 'BODY_ALREADY_READ',
    });
  });
});

if (adapter !== 'fastify') {
  it('leaves a @Body() route to multer as a middleware', async () => {
    @Controller()
    class MiddlewareController {
      @Post() upload(@Req() request: any, @Body() body: object) {
        return { size: request.file.size, ...body };
      }
    }
    const app = await startApp({
      controllers: [MiddlewareController],
      configure: (nest) => nest.use(multer().single('f')),
    });
    expect((await app.post('/', [field('a', '1'), file('f', 5)])).body).toEqual({
      size: 5,
      a: '1',
    });
  });
}

if (adapter !== 'express') {
  it('works through inject()', async () => {
    const app = await startApp({ controllers: [EchoController] });
    const inject = (size: number) =>
      (app.nest as any).inject({
        method: 'POST',
        url: '/sizes',
        headers: { 'content-type': FORM_DATA },
        payload: encode([file('f', size)]),
      });
    expect((await inject(2 * MB)).json()).toEqual([2 * MB]);
    expect((await inject(26 * MB)).json().code).toBe('FILE_TOO_LARGE');
  });
}

if (adapter === 'fastify') {
  it('works beside @fastify/multipart', async () => {
    @Controller()
    class PluginController {
      @Post('plugin') async upload(@Req() request: any) {
        return [(await (await request.file()).toBuffer()).length];
      }
    }
    const plugin = await import('@fastify/multipart');
    const app = await startApp({
      controllers: [PluginController, EchoController],
      configure: (nest) => nest.register(plugin.default),
    });
    expect((await app.post('/plugin', [file('f', 5)])).body).toEqual([5]);
    expect((await app.post('/sizes', [file('f', 2 * MB)])).body).toEqual([2 * MB]);
  });

  describe('over HTTP/2', () => {
    @Controller()
    class Http2Controller {
      @Post('back') back(@MultipartFile('f') upload: MultipartFile) {
        return FileDownload.fromFile(upload);
      }
      @Get('download') download() {
        return FileDownload.fromBuffer(Buffer.from('0123'));
      }
    }

    async function withSession(
      test: (open: (path: string, headers?: object) => any, app: any) => unknown,
    ) {
      const app = await startApp({
        controllers: [EchoController, Http2Controller],
        adapterOptions: { http2: true },
        options: { limits: { maxFileSize: 3 * MB, idleTimeout: 2000 } },
      });
      const session = connect(`http://127.0.0.1:${app.port}`, { maxSessionMemory: 100 });
      const open = (path: string, headers = {}) =>
        session.request({
          ':method': 'POST',
          ':path': path,
          'content-type': FORM_DATA,
          ...headers,
        });
      try {
        await test(open, app);
        await app.expectClean();
      } finally {
        session.destroy();
      }
    }

    it('takes uploads, refuses them and sends downloads on one connection', () =>
      withSession(async (open) => {
        expect(await readJson(open('/sizes').end(encode([file('f', 19 * MB)])))).toMatchObject({
          code: 'FILE_TOO_LARGE',
        });
        expect(await readJson(open('/sizes').end(encode([file('f', 3 * MB)])))).toEqual([3 * MB]);
        expect(sha256(await buffer(open('/back').end(encode([file('f', 3 * MB)]))))).toBe(
          sha256(bytes(3 * MB)),
        );
        expect(`${await buffer(open('/download', { ':method': 'GET', range: 'bytes=1-2' }))}`).toBe(
          '12',
        );
      }));

    it('cleans up after a stream that is reset, or stalls', () =>
      withSession(async (open, app) => {
        const start = encode([file('f', 3 * MB)]).subarray(0, 2 * MB);
        const reset = open('/sizes');
        reset.write(start);
        await eventually(() => expect(app.tempFiles()).toHaveLength(1));
        reset.close(constants.NGHTTP2_CANCEL);
        await app.expectClean();

        const stalled = open('/sizes');
        stalled.write(start);
        const [answer] = await Promise.all([readJson(stalled), once(stalled, 'aborted')]);
        expect(answer).toMatchObject({ code: 'UPLOAD_TIMEOUT' });
      }));
  });
}
