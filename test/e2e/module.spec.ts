import { describe, expect, it } from '@jest/globals';
import {
  All,
  Body,
  Controller,
  Inject,
  Module,
  Post,
  Req,
  Scope,
  UnprocessableEntityException,
  UploadedFile,
} from '@nestjs/common';
import { REQUEST } from '@nestjs/core';
import {
  busboyParser,
  FileField,
  MissingPartException,
  Multipart,
  MultipartBody,
  MultipartFile,
  MultipartFiles,
  MultipartModule,
  MultipartStream,
  RequestPart,
  SkipMultipart,
} from 'nestjs-multipart';
import { buffer } from 'node:stream/consumers';
import { startApp } from '../support/app.js';
import { encode, field, file, latin1 } from '../support/body.js';
import { EchoController } from '../support/echo.js';

/** A controller with one route, `Made.route`, built from decorators given as values. */
function made(parameters: ParameterDecorator[], ...onRoute: MethodDecorator[]) {
  @Controller()
  class Made {
    @Post()
    route() {}
  }
  parameters.forEach((decorate, index) => decorate(Made.prototype, 'route', index));
  const descriptor = Object.getOwnPropertyDescriptor(Made.prototype, 'route')!;
  onRoute.forEach((decorate) => decorate(Made.prototype, 'route', descriptor));
  return Made;
}

describe('start-up', () => {
  it.each<[any, RegExp]>([
    [{ limit: {} }, /unknown option limit;/],
    [{ limits: { fileSize: 1 } }, /unknown option limits.fileSize/],
    [{ limits: { maxFileSize: '10 elephants' } }, /limits.maxFileSize must be/],
    [{ limits: { maxFileSize: -1 } }, /limits.maxFileSize must be/],
    [{ limits: { maxFiles: NaN } }, /limits.maxFiles must be/],
    [{ limits: { idleTimeout: 0 } }, /limits.idleTimeout must be/],
    [{ defaultCharset: 'nope' }, /defaultCharset must be/],
    [{ unexpectedFiles: 'allow' }, /unexpectedFiles must be/],
    [{ digest: 'crc' }, /digest must be/],
    [{ storage: { _handleFile() {} } }, /fromMulterStorage/],
    [{ converters: [{ read() {} }] }, /converters must be/],
    [{ validation: { whitelsit: true } }, /unknown option validation.whitelsit/],
    [{ policy: {} }, /policy must be/],
  ])('fails for the options %j, on the module or a route', async (options, message) => {
    await expect(startApp({ options })).rejects.toThrow(message);
    const onRoute = startApp({ controllers: [made([], Multipart(options))] });
    await expect(onRoute).rejects.toThrow(message);
    await expect(onRoute).rejects.toThrow(/^Made.route: /);
  });

  class BadDto {
    @FileField({ maxSize: '1gb' }) scan!: MultipartFile;
  }

  it.each<[ParameterDecorator[], MethodDecorator[], RegExp]>([
    [[MultipartFile('a', { maxSize: '101mb' })], [], /maxSize of 'a'.*maxRequestSize/],
    [[MultipartBody({ type: BadDto })], [], /maxSize of 'scan'/],
    [[MultipartFile('a', { maxCount: 2 } as any)], [], /unknown option maxCount/],
    [[MultipartFile('a', { accept: ['png'] })], [], /accept must be/],
    [[MultipartFile('')], [], /name must be/],
    [[MultipartFiles('a', { minCount: 3, maxCount: 2 })], [], /maxCount/],
    [[MultipartFiles('a', { minCount: 101 })], [], /limits.maxFiles/],
    [[RequestPart('a', { required: true, defaultValue: 1 })], [], /defaultValue/],
    [[RequestPart('a', { schema: {} as any })], [], /Standard Schema/],
    [[MultipartFile('a'), MultipartFiles('a')], [], /declared twice/],
    [[MultipartBody()], [], /typed as a class/],
    [[MultipartStream(), Body()], [], /whole body/],
    [[MultipartFile('a'), UploadedFile()], [], /Nest's file interceptor/],
    [[MultipartFile('a')], [SkipMultipart()], /SkipMultipart/],
    [[], [Multipart({ policy: class Empty {} })], /Empty lacks/],
  ])('fails for the declarations of case %#', async (parameters, onRoute, message) => {
    const starting = startApp({ controllers: [made(parameters, ...onRoute)] });
    await expect(starting).rejects.toThrow(message);
    await expect(starting).rejects.toThrow(/^Made.route: /);
  });
});

describe('MultipartModule', () => {
  it('is named by the first request of an app that lacks it', async () => {
    const app = await startApp({ controllers: [EchoController], modules: () => [] });
    expect((await app.send('/echo', { method: 'POST' })).body).toMatchObject({
      statusCode: 500,
      message: expect.stringMatching(/EchoController.echo.*MultipartModule.forRoot\(\)/),
    });
  });

  @Module({ providers: [{ provide: 'MAX', useValue: 1 }], exports: ['MAX'] })
  class ConfigModule {}

  class OptionsFactory {
    createMultipartOptions = () => ({ limits: { maxFiles: 1 } });
  }

  it.each([
    {
      imports: [ConfigModule],
      inject: ['MAX'],
      useFactory: async (maxFiles: number) => ({ limits: { maxFiles } }),
    },
    { useClass: OptionsFactory },
  ])('takes its options from forRootAsync (%#)', async (options) => {
    const app = await startApp({
      controllers: [EchoController],
      modules: () => [MultipartModule.forRootAsync(options)],
    });
    expect((await app.post('/sizes', [file('a'), file('b')])).body.limit).toBe(1);
  });

  it('reads a body once, and warns, if imported twice', async () => {
    const app = await startApp({
      controllers: [EchoController],
      imports: [MultipartModule.forRoot()],
    });
    expect((await app.post('/sizes', [file('a', 3)])).body).toEqual([3]);
    expect(app.logs).toContainEqual(expect.stringMatching(/^warn .*more than once/));
  });

  it('maps errors from reading and from pipes through exceptionFactory', async () => {
    const app = await startApp({
      controllers: [made([RequestPart('n', { type: Number })])],
      options: {
        exceptionFactory: (error) =>
          new UnprocessableEntityException([error.code, error instanceof MissingPartException]),
      },
    });
    expect((await app.post('/', [])).body).toMatchObject({
      statusCode: 422,
      message: ['MISSING_PART', true],
    });
    expect((await app.post('/', [field('n', 'x')])).body.message).toEqual([
      'UNREADABLE_PART',
      false,
    ]);
    expect((await app.send('/', { method: 'POST' })).body.message).toEqual([
      'NOT_MULTIPART',
      false,
    ]);
  });

  it('uses defaultCharset, and a parser of your own', async () => {
    const parser = { open: (_boundary: string, sink: any) => busboyParser.open('own', sink) };
    const app = await startApp({
      controllers: [EchoController],
      options: { parser, defaultCharset: 'koi8-r' },
    });
    const body = encode([field('a', latin1('\xc1'))], 'own');
    expect((await app.send('/echo', { body })).body).toMatchObject([{ value: 'а' }]);
  });
});

describe('routes', () => {
  const length = async (request: any) => (await buffer(request.raw ?? request)).length;

  @Controller()
  class RawController {
    @Post('plain') plain(@Req() request: any) {
      return length(request);
    }
    @Post('skipped')
    @SkipMultipart()
    skipped(@Req() request: any, @Body() _body: unknown) {
      return length(request);
    }
    @Post('disabled')
    @Multipart({ enabled: false })
    disabled(@Req() request: any, @Body() _body: unknown) {
      return length(request);
    }
  }

  it.each(['/plain', '/skipped', '/disabled'])('such as %s keep their body', async (path) => {
    const app = await startApp({ controllers: [RawController] });
    const body = encode([file('a')]);
    expect(Number((await app.send(path, { body })).body)).toBe(body.length);
  });

  it('that declare parts fail loudly while the module is disabled', async () => {
    const app = await startApp({ controllers: [EchoController], options: { enabled: false } });
    expect((await app.post('/echo', [])).status).toBe(500);
    expect(app.logs.join()).toMatch(/enabled is false/);
  });

  it.each(['GET', 'DELETE', 'PATCH'])('read a %s body', async (method) => {
    const app = await startApp({ controllers: [made([MultipartFile('a')], All())] });
    expect((await app.post('/', [file('a')], { method })).status).toBe(200);
    expect((await app.post('/', [], { method })).body.code).toBe('MISSING_PART');
  });

  it('may be inherited, overridden and request-scoped', async () => {
    @Multipart({ limits: { maxFileSize: 5 } })
    class Base {
      @Post('kept') kept(@MultipartFile('a') a: MultipartFile): unknown {
        return a.size;
      }
      @Post('changed') changed(@MultipartFile('a') a: MultipartFile): unknown {
        return a.size;
      }
    }
    @Controller('one')
    class One extends Base {
      @Post('changed') override changed(@MultipartFile('b') b: MultipartFile) {
        return b.fieldName;
      }
    }
    @Controller({ path: 'two', scope: Scope.REQUEST })
    @Multipart({ limits: { maxFileSize: 9 } })
    class Two extends Base {
      constructor(@Inject(REQUEST) readonly request: unknown) {
        super();
      }
    }
    const app = await startApp({ controllers: [One, Two] });
    expect((await app.post('/one/kept', [file('a', 6)])).body.limit).toBe(5);
    expect((await app.post('/one/changed', [file('b', 1)])).body).toBe('b');
    expect((await app.post('/two/kept', [file('a', 6)])).raw.toString()).toBe('6');
    expect((await app.post('/two/changed', [file('a', 10)])).body.limit).toBe(9);
  });
});
