import { Readable } from 'node:stream';
import { setTimeout } from 'node:timers/promises';
import { describe, expect, it } from '@jest/globals';
import * as nest from '@nestjs/common';
import { Body, Controller, Get, Post, Res, Sse, UseGuards, UseInterceptors } from '@nestjs/common';
import { APP_INTERCEPTOR } from '@nestjs/core';
import { Multipart, MultipartEvents, MultipartFile, MultipartResolver } from 'nestjs-multipart';
import { of } from 'rxjs';
import { adapter } from '../support/adapter.js';
import { eventually, startApp, useApp, type TestApp } from '../support/app.js';
import { encode, field, file, KB } from '../support/body.js';
import { asJson, controllerOf, routeOf } from '../support/forms.js';
import { RawClient, type SendOptions } from '../support/http.js';

const passing: nest.NestInterceptor = { intercept: (_context, next) => next.handle() };

@Controller()
class NoUploads {
  @Get('json') @nest.Header('x-own', '1') json() {
    return { a: [1, null] };
  }
  @Get('observable') observable() {
    return of(1, { last: true });
  }
  @Post('echo') echo(@Body() body: unknown) {
    return body;
  }
  @Post('ping') @nest.HttpCode(204) ping() {}
  @Post('intercepted') @UseInterceptors(passing) intercepted() {}
  @Get('redirect') @nest.Redirect('/json', 301) redirect() {}
  @Get('file') file() {
    return new nest.StreamableFile(Readable.from(['a', 'b']), { type: 'text/csv' });
  }
  @Get('own') own(@Res() response: any) {
    response.status(202).send('mine');
  }
  @Get('refused') async refused() {
    throw new nest.ConflictException('no');
  }
  @Get('broken') broken() {
    throw new Error('bug');
  }
  @Post('guarded') @UseGuards({ canActivate: () => false }) guarded(@Body() _body: unknown) {}
  @Sse('events') events() {
    return of({ data: 1 }, { data: { b: 2 } });
  }
  @Sse('events/at-once') atOnce() {
    throw new nest.ForbiddenException();
  }
  @Sse('events/late') async late() {
    await setTimeout(50);
    throw new nest.ForbiddenException();
  }
}

async function answerOf(app: TestApp, path: string, options?: SendOptions) {
  const { status, headers, body } = await app.send(path, options);
  return { status, headers: { ...headers, date: undefined }, body };
}

describe('an app without uploads', () => {
  const controllers = [NoUploads];
  const without = useApp({ controllers, modules: () => [] });
  const withModule = useApp({ controllers, options: { strict: true } });
  const withInterceptor = useApp({
    controllers,
    modules: () => [],
    providers: [{ provide: APP_INTERCEPTOR, useValue: passing }],
  });
  const form = { body: encode([field('a', '1')]) };
  const formStatus = (status: number) => (adapter === 'fastify' ? 415 : status);
  const typed = (type: string, body: string) => ({ body, headers: { 'content-type': type } });

  it.each<[string, number, SendOptions]>([
    ['/json', 200, {}],
    ['/json', 200, { method: 'HEAD' }],
    ['/observable', 200, {}],
    ['/echo', 201, asJson({ a: 1 })],
    ['/echo', 400, typed('application/json', '{')],
    ['/echo', 201, typed('application/x-www-form-urlencoded', 'a=1')],
    ['/echo', formStatus(201), form],
    ['/ping', 204, { method: 'POST' }],
    ['/ping', formStatus(204), form],
    ['/intercepted', formStatus(201), form],
    ['/redirect', 301, {}],
    ['/file', 200, {}],
    ['/own', 202, {}],
    ['/refused', 409, {}],
    ['/broken', 500, {}],
    ['/guarded', 403, asJson({})],
    ['/nowhere', 404, {}],
    ['/nowhere', 404, form],
    ['/events', 200, {}],
    ['/events/at-once', 403, {}],
  ])('answers %s with %i, as without the module (%#)', async (path, status, options) => {
    const answer = await answerOf(withModule, path, options);
    expect(answer).toEqual(await answerOf(without, path, options));
    expect(answer.status).toBe(status);
  });

  it('answers an @Sse() handler that fails late as under any global interceptor', async () => {
    const answer = await answerOf(withModule, '/events/late');
    expect(answer).toEqual(await answerOf(withInterceptor, '/events/late'));
    // The README says so. If Nest stops doing this, take it out there.
    expect([answer.status, (await answerOf(without, '/events/late')).status]).toEqual([200, 403]);
  });
});

describe('under strict, a route that declares nothing still takes a form', () => {
  const options = { strict: true };

  it.each(['request', 'marked'])('if it may read it (/%s)', async (path) => {
    @Controller()
    class MayRead {
      @Post('request') request(@nest.Req() _request: unknown) {}
      @Post('marked') @Multipart() marked() {}
    }
    const app = await startApp({ options, controllers: [MayRead] });
    expect((await app.post(`/${path}`, [field('a', '1')])).status).toBe(201);
  });

  it('that an interceptor reads', async () => {
    @nest.Injectable()
    class Reading {
      constructor(private readonly resolver: MultipartResolver) {}
      async intercept(context: nest.ExecutionContext, next: nest.CallHandler) {
        await this.resolver.resolve(context);
        return next.handle();
      }
    }
    const route = await routeOf([nest.Query('q')], {
      options,
      onRoute: [UseInterceptors(Reading)],
    });
    expect((await route.app.post('/?q=1', [field('a', '1')])).body).toEqual(['1']);
  });
});

it('lets any custom decorator read JSON beside an optional file', async () => {
  const payloadOf = (request: any) => request.body;
  const Payload = nest.createParamDecorator((_data, context) =>
    payloadOf(context.switchToHttp().getRequest()),
  );
  const optional = MultipartFile('f', { required: false });
  const { app } = await routeOf([optional], {
    controllers: [controllerOf([[optional], [Payload()]], [], 'custom')],
  });
  expect((await app.send('/custom', asJson({ a: 1 }))).body).toEqual([null, { a: 1 }]);
  expect((await app.send('/', asJson({ a: 1 }))).status).toBe(415);
});

it.each([[{}], [{ policy: { limits: () => undefined } }]])(
  "gives a read before the guards no upload's place (%#)",
  async (options) => {
    const guard = UseGuards({
      canActivate: (context: nest.ExecutionContext) =>
        context.switchToHttp().getRequest().body.user === 'ada',
    });
    const { app, form } = await routeOf([MultipartFile('f')], {
      options: { maxConcurrentUploads: 1, ...options },
      controllers: [controllerOf([[Body()]], [guard], 'guarded')],
    });
    const events: string[] = [];
    app.nest.get(MultipartEvents).subscribe(({ type }) => events.push(type));
    const slow = await RawClient.post(app.port, '/guarded', KB);
    await eventually(() => expect(events).toEqual(['started']));
    expect(await form(file('f'))).toEqual({ File: 'a.bin' });
    slow.destroy();

    await eventually(() => expect(app.budgets().places).toBe(0));
    const upload = await RawClient.post(app.port, '/', KB);
    await eventually(() => expect(app.budgets().places).toBe(1));
    expect((await app.post('/guarded', [field('user', 'eve')])).status).toBe(403);
    expect((await app.post('/guarded', [field('user', 'ada')])).body.code).toBe('SERVER_BUSY');
    upload.destroy();
  },
);
