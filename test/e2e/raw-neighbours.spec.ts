// A raw route among body parsers, middleware and other routes.
import { connect } from 'node:http2';
import { json } from 'node:stream/consumers';
import { describe, expect, it } from '@jest/globals';
import {
  All,
  Body,
  Controller,
  Module,
  Post,
  Put,
  Req,
  Scope,
  Version,
  VersioningType,
  type MiddlewareConsumer,
} from '@nestjs/common';
import { RouteConfig } from '@nestjs/platform-fastify';
import express from 'express';
import { MultipartEvents, MultipartFile } from 'nestjs-multipart';
import { adapter } from '../support/adapter.js';
import { eventually } from '../support/app.js';
import { bytes, MB, sha256 } from '../support/body.js';
import {
  describeFile,
  JSON_TYPE,
  rawController,
  startRawApp,
  URL_ENCODED,
} from '../support/raw-app.js';

const OCTETS = 'application/octet-stream';
const TEXT = '{ "a" : 1.0 }';
const RAW = { hash: sha256(TEXT), contentType: JSON_TYPE };
const PARSED = { parsed: { a: 1 } };
const CONSUMED = { statusCode: 500, code: 'BODY_ALREADY_READ' };
const Raw = () => MultipartFile('file', { raw: true });
const onlyOn = (...names: string[]) => (names.includes(adapter) ? describe : describe.skip);

@Controller('files')
class FilesController {
  @Put('meta') meta(@Body() parsed: unknown) {
    return { parsed };
  }

  @Put(':name') put(@Raw() file: MultipartFile) {
    return describeFile(file);
  }

  @Post(':name') post(@Body() parsed: unknown) {
    return { parsed };
  }
}

describe('other routes are parsed as before', () => {
  it('under another path or method, a prefix and a version', async () => {
    const app = await startRawApp({
      controllers: [FilesController],
      configure: (nest) =>
        nest
          .setGlobalPrefix('api')
          .enableVersioning({ type: VersioningType.URI, defaultVersion: '1' }),
    });
    const put = async (name: string, type = JSON_TYPE, body = TEXT) =>
      (await app.put(body, type, { path: `/api/v1/files/${name}` })).body;
    expect(await put('a?meta')).toMatchObject(RAW);
    expect(await put('meta?a')).toEqual(PARSED);
    expect(await put('meta', URL_ENCODED, 'a=1')).toEqual({ parsed: { a: '1' } });
    expect((await put('meta', JSON_TYPE, '{')).statusCode).toBe(400);
    expect((await put('%E0')).statusCode).toBe(400);
    const headers = { 'content-type': JSON_TYPE };
    expect((await app.send('/api/v1/files/a', { body: TEXT, headers })).body).toEqual(PARSED);
  });

  it.each([
    [{ type: VersioningType.HEADER, header: 'x-v' }, (v: number) => ({ 'x-v': `${v}` })],
    [{ type: VersioningType.MEDIA_TYPE, key: 'v=' }, (v: number) => ({ accept: `*/*;v=${v}` })],
  ])('under another version of the same path: %j', async (versioning, headersFor) => {
    @Controller('avatar')
    class Before {
      @Put() parsed(@Body() parsed: unknown) {
        return { parsed };
      }
    }
    @Controller({ path: 'avatar', version: '2' })
    class After {
      @Put() raw(@Raw() file: MultipartFile) {
        return describeFile(file);
      }

      @Put() @Version('3') parsed(@Body() parsed: unknown) {
        return { parsed };
      }
    }
    const app = await startRawApp({
      controllers: [Before, After],
      configure: (nest) => nest.enableVersioning({ ...versioning, defaultVersion: '1' }),
    });
    const answers = [1, 2, 3].map(
      async (v) => (await app.put(TEXT, JSON_TYPE, headersFor(v))).body,
    );
    expect(await Promise.all(answers)).toMatchObject([PARSED, RAW, PARSED]);
  });

  it('also the types that nothing parses', async () => {
    const app = await startRawApp({ controllers: [FilesController] });
    for (const type of ['image/png', 'application/x-nestjs-multipart-raw']) {
      const { status } = await app.put(TEXT, type, { path: '/files/meta' });
      expect(status).toBe(adapter === 'fastify' ? 415 : 200);
    }
  });
});

describe('a raw route gets its bytes', () => {
  it.each([{ rawBody: true }, { bodyParser: false }])('in an app with %j', async (appOptions) => {
    const app = await startRawApp({ appOptions });
    expect((await app.put(bytes(2 * MB))).body.hash).toBe(sha256(bytes(2 * MB)));
  });

  it('beside a parser that the app has set up', async () => {
    const app = await startRawApp({
      configure: (nest) =>
        adapter === 'fastify'
          ? nest.useBodyParser(JSON_TYPE, { bodyLimit: 20 })
          : nest.useBodyParser('json', { limit: 20 }).useBodyParser('text'),
    });
    for (const type of [JSON_TYPE, 'text/plain'])
      expect((await app.put(bytes(99), type)).body.hash).toBe(sha256(bytes(99)));
  });

  it("beside Nest's raw parser, whose limit does not apply", async () => {
    const app = await startRawApp({
      configure: (nest) => nest.useBodyParser(adapter === 'fastify' ? OCTETS : 'raw'),
    });
    expect((await app.put(bytes(2 * MB), OCTETS)).body.hash).toBe(sha256(bytes(2 * MB)));
  });

  it('if the target is a whole URL, as a proxy may send it', async () => {
    const app = await startRawApp({ controllers: [FilesController] });
    const put = async (path: string) => (await app.put(TEXT, JSON_TYPE, { path })).body;
    expect(await put('http://api.test:80/files/a?b=/meta')).toMatchObject(RAW);
    expect(await put('http://api.test/files/meta')).toEqual(PARSED);
  });

  it('if it is inherited, request-scoped or for all methods', async () => {
    class Base {
      @All() any(@Raw() file: MultipartFile) {
        return describeFile(file);
      }
    }
    @Controller({ path: 'avatar', scope: Scope.REQUEST })
    class Derived extends Base {}
    const app = await startRawApp({ controllers: [Derived] });
    expect((await app.put(TEXT)).body).toMatchObject(RAW);
    expect((await app.send('/avatar')).body.code).toBe('MISSING_PART');
  });
});

function withMiddleware(middleware: (request: any, response: any, next: () => void) => void) {
  const controller = rawController();
  @Module({ controllers: [controller] })
  class Avatars {
    configure(consumer: MiddlewareConsumer) {
      consumer.apply(middleware).forRoutes(controller);
    }
  }
  return { controllers: [], imports: [Avatars] };
}

it("Nest's middleware and guards see the request's Content-Type", async () => {
  const seen: unknown[] = [];
  const app = await startRawApp({
    ...withMiddleware((request, _response, next) => {
      seen.push(request.headers['content-type']);
      next();
    }),
    configure: (nest) =>
      nest.useGlobalGuards({
        canActivate: (context: any) => seen.push(context.getArgByIndex(0).headers['content-type']),
      }),
  });
  expect((await app.put(TEXT)).body).toMatchObject(RAW);
  expect(seen).toEqual([JSON_TYPE, JSON_TYPE]);
});

it.each([
  ['all', (request: any, next: () => void) => request.on('end', next).resume()],
  [
    'a byte',
    (request: any, next: () => void) =>
      request.once('readable', () => next(request.read(1) && undefined)),
  ],
])('a middleware that has read %s of the body causes an error that says so', async (_, read) => {
  const app = await startRawApp(withMiddleware((request, _response, next) => read(request, next)));
  const { body } = await app.put(TEXT);
  expect(body).toMatchObject({ ...CONSUMED, message: expect.stringContaining('already read') });
  expect(app.logs.join()).toContain('already read');
});

onlyOn('express', 'node')('where parsers are middleware', () => {
  it('a parser that has taken the body gives its Buffer, or else an error', async () => {
    const withBuffer = await startRawApp(withMiddleware(express.raw({ type: '*/*' })));
    expect((await withBuffer.put(TEXT)).body).toMatchObject(RAW);
    for (const parser of [express.json(), express.text({ type: '*/*' })]) {
      const app = await startRawApp(withMiddleware(parser));
      expect((await app.put(TEXT)).body).toMatchObject(CONSUMED);
    }
  });

  it('a Buffer that was made from the parsed body is not taken for it', async () => {
    const app = await startRawApp(
      withMiddleware((request, response, next) =>
        express.json()(request, response, () => {
          request.rawBody = Buffer.from(JSON.stringify(request.body));
          next();
        }),
      ),
    );
    expect((await app.put(TEXT)).body).toMatchObject(CONSUMED);
  });

  it('a path that is shared between hosts stays parsed', async () => {
    @Controller({ host: 'uploads.test', path: 'files' })
    class Uploads {
      @Put(['meta', ':name']) raw(@Raw() file: MultipartFile) {
        return describeFile(file);
      }
    }
    const app = await startRawApp({ controllers: [Uploads, FilesController] });
    const put = async (path: string, host: string, type = JSON_TYPE) =>
      (await app.put(TEXT, type, { path, host })).body;
    expect(await put('/files/meta', 'api.test')).toEqual(PARSED);
    expect(await put('/files/meta', 'uploads.test')).toMatchObject(CONSUMED);
    expect((await put('/files/meta', 'uploads.test', 'text/csv')).hash).toBe(RAW.hash);
    expect(await put('/files/a', 'uploads.test')).toMatchObject(RAW);
  });

  it('a route that the app has added to the router itself stays parsed', async () => {
    const app = await startRawApp({
      controllers: [FilesController],
      configure: (nest) =>
        nest
          .getHttpAdapter()
          .getInstance()
          .put('/files/own', express.json(), ({ body }: any, res: any) =>
            res.json({ parsed: body }),
          ),
    });
    expect((await app.put(TEXT, JSON_TYPE, { path: '/files/own' })).body).toEqual(PARSED);
  });

  it('a handler never runs without its body because the URL was rewritten', async () => {
    const app = await startRawApp({
      controllers: [FilesController],
      configure: (nest) =>
        nest.use((request: any, _response: unknown, next: () => void) => {
          request.url = '/files/meta';
          next();
        }),
    });
    const { status, body } = await app.put(TEXT, JSON_TYPE, { path: '/files/a' });
    expect([status, body.message]).toEqual([500, expect.stringMatching(/meta.*raw route/)]);
  });
});

onlyOn('node')('on NodeAdapter', () => {
  const PATHS = ['files/meta', 'files/:name', 'files/:name/text', 'files/*rest', 'fïles{/:name}'];
  const TARGETS = [
    ...['/files/meta', '/files/meta/', '/files/%6Deta', '/files/Meta', '/files/a?b=/c'],
    ...['/files/a/text', '/files/a%2Ftext', '/files/a/b/c', '/f%C3%AFles', '/f%C3%AFles/a'],
    ...['http://localhost/files/meta', 'http://localhost/files/a'],
  ];

  function controllerOf(path: string, isRaw: boolean) {
    @Controller()
    class RawRoute {
      @Put(path) put(@Raw() file: MultipartFile) {
        return { isRight: file.size === TEXT.length };
      }
    }
    @Controller()
    class ParsedRoute {
      @Put(path) put(@Body() parsed: any) {
        return { isRight: parsed?.a === 1 };
      }
    }
    return isRaw ? RawRoute : ParsedRoute;
  }

  it('whichever of the overlapping paths are raw, each route gets its kind of body', async () => {
    for (let rawBits = 1; rawBits < 2 ** PATHS.length; rawBits++) {
      const controllers = PATHS.map((path, at) => controllerOf(path, Boolean((rawBits >> at) & 1)));
      // The most specific path wins, even if it comes last.
      const app = await startRawApp({ controllers: controllers.reverse() });
      for (const path of TARGETS) {
        const { body } = await app.put(TEXT, JSON_TYPE, { path });
        expect({ rawBits, path, body }).toEqual({ rawBits, path, body: { isRight: true } });
      }
      await app.close();
    }
  });

  it("a path's parameter may be as long as maxParamLength says", async () => {
    const path = `/files/${'a'.repeat(200)}`;
    const usual = await startRawApp({ controllers: [FilesController] });
    expect((await usual.put(TEXT, JSON_TYPE, { path })).status).toBe(414);
    const adapterOptions = { maxParamLength: 200 };
    const raised = await startRawApp({ controllers: [FilesController], adapterOptions });
    expect((await raised.put(TEXT, JSON_TYPE, { path })).body).toMatchObject(RAW);
  });
});

onlyOn('fastify')('on Fastify', () => {
  it('over HTTP/2 a body needs no header, and one that is reset is no file', async () => {
    const app = await startRawApp({ adapterOptions: { http2: true } });
    const events: string[] = [];
    app.nest.get(MultipartEvents).subscribe(({ type }) => events.push(type));
    const session = connect(`http://127.0.0.1:${app.port}`);
    const open = (signal?: AbortSignal) =>
      session.request({ ':method': 'PUT', ':path': '/avatar' }, { signal });
    try {
      const leaving = new AbortController();
      open(leaving.signal)
        .on('error', () => undefined)
        .write(TEXT);
      await eventually(() => expect(events).toContain('progress'));
      leaving.abort();
      await eventually(() => expect(events).toEqual(['started', 'progress', 'failed']));
      expect(await json(open().end(TEXT))).toMatchObject({ hash: RAW.hash });
    } finally {
      session.destroy();
    }
  });

  it("the route keeps its config, and the app's hooks see the Content-Type", async () => {
    @Controller('avatar')
    class Configured {
      @Put() @RouteConfig({ own: 1 }) put(@Raw() _file: MultipartFile, @Req() request: any) {
        return request.routeOptions.config;
      }
    }
    const seen: unknown[] = [];
    const hooks = ['onRequest', 'preParsing', 'preValidation'];
    const app = await startRawApp({
      controllers: [Configured],
      configure(nest) {
        const fastify = nest.getHttpAdapter().getInstance();
        for (const hook of hooks)
          fastify.addHook(
            hook,
            async ({ headers }: any) => void seen.push(headers['content-type']),
          );
      },
    });
    expect((await app.put(TEXT)).body.own).toBe(1);
    expect(seen).toEqual(hooks.map(() => JSON_TYPE));
  });
});
