import { describe, expect, it } from '@jest/globals';
import {
  Body,
  Controller,
  Post,
  Scope,
  UseInterceptors,
  type CallHandler,
  type NestInterceptor,
} from '@nestjs/common';
import { diskStorage, Multipart, MultipartFile, SkipMultipart } from 'nestjs-multipart';
import { filesIn, scratchDir, startApp } from '../support/app.js';
import { field, file } from '../support/body.js';
import { asJson } from '../support/forms.js';

type Handler = (...values: any[]) => unknown;

function nameless(original: Handler): Handler {
  return function (this: unknown, ...values) {
    return original.apply(this, values);
  };
}

/** As tracing agents wrap. */
function withMetadata(original: Handler): Handler {
  const wrapper = nameless(original);
  for (const key of Reflect.getMetadataKeys(original))
    Reflect.defineMetadata(key, Reflect.getMetadata(key, original), wrapper);
  return wrapper;
}

const withName = (original: Handler): Handler =>
  Object.defineProperty(nameless(original), 'name', { value: original.name });

const passing: NestInterceptor = { intercept: (_context, next: CallHandler) => next.handle() };

/** A request-scoped controller gets its wrappers anew for each request, long after start-up. */
async function start(wrap: (original: Handler) => Handler, interceptors: NestInterceptor[] = []) {
  @Controller({ scope: Scope.REQUEST })
  @UseInterceptors(...interceptors)
  class Wrapped {
    constructor() {
      this.upload = wrap(this.upload) as any;
      this.fields = wrap(this.fields) as any;
    }
    @Post('upload') upload(@MultipartFile('a') sent: MultipartFile) {
      return sent.key;
    }
    @Post('fields') @Multipart() fields(@Body() body: unknown) {
      return body;
    }
  }
  const directory = scratchDir();
  const options = { strict: true, storage: diskStorage({ directory }) };
  return { app: await startApp({ controllers: [Wrapped], options }), directory };
}

describe('a wrapper that is made after start-up', () => {
  it.each([
    ['its metadata', withMetadata, []],
    ['its metadata, under an interceptor', withMetadata, [passing]],
    ['its name', withName, []],
  ])("works if it has the handler's %s", async (_has, wrap, interceptors) => {
    const { app, directory } = await start(wrap, interceptors);
    expect((await app.post('/fields', [field('a', '1')])).body).toEqual({ a: '1' });
    const { body: key } = await app.post('/upload', [file('a')]);
    await app.close();
    expect(filesIn(directory)).toEqual([key]);
  });

  const refusal = { statusCode: 500, message: expect.stringMatching(/Wrapped.*copy.*metadata/) };

  it('gives a form a 500 that names the fix if it has neither', async () => {
    const { app } = await start(nameless);
    expect((await app.post('/fields', [field('a', '1')])).body).toMatchObject(refusal);
    expect((await app.post('/upload', [file('a')])).body).toMatchObject(refusal);
    expect((await app.send('/fields', asJson({ a: 1 }))).body).toEqual({ a: 1 });
  });

  it('stores nothing if its result cannot be watched', async () => {
    const { app, directory } = await start(withName, [passing]);
    expect((await app.post('/upload', [file('a')])).body).toMatchObject(refusal);
    expect(filesIn(directory)).toEqual([]);
  });
});

it('keeps @Multipart() and @SkipMultipart() under a decorator that drops metadata', async () => {
  const Timed: MethodDecorator = (_target, _key, descriptor: PropertyDescriptor) => {
    descriptor.value = nameless(descriptor.value);
  };
  @Controller()
  class Decorated {
    @Post('small') @Timed @Multipart({ limits: { maxFileSize: 1 } }) small(
      @MultipartFile('a') _sent: MultipartFile,
    ) {}
    @Post('skipped') @Timed @SkipMultipart() skipped(@Body() body: unknown) {
      return { body };
    }
  }
  @Controller('sub')
  class Overriding extends Decorated {
    @Post('small') override small(@MultipartFile('a') _sent: MultipartFile) {}
  }
  const app = await startApp({ controllers: [Decorated, Overriding] });
  expect((await app.post('/small', [file('a', 2)])).body.code).toBe('FILE_TOO_LARGE');
  expect((await app.post('/skipped', [field('a', '1')])).body).toEqual({});
  expect((await app.post('/sub/skipped', [field('a', '1')])).body).toEqual({});
  expect((await app.post('/sub/small', [file('a', 2)])).status).toBe(201);
});

it('finds the routes of a controller that a class decorator has put behind a Proxy', async () => {
  const Proxied = (type: any) => new Proxy(type, {});
  @Controller()
  @Proxied
  class Behind {
    @Post() upload(@MultipartFile('a') sent: MultipartFile) {
      return [sent.size];
    }
  }
  const app = await startApp({ controllers: [Behind] });
  expect((await app.post('/', [file('a', 2)])).body).toEqual([2]);
});
