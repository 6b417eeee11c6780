import { describe, expect, it } from '@jest/globals';
import { Body, UseGuards, type CallHandler, type ExecutionContext } from '@nestjs/common';
import { APP_GUARD, APP_INTERCEPTOR } from '@nestjs/core';
import { Multipart, type MultipartOptions } from 'nestjs-multipart';
import { adapter } from '../support/adapter.js';
import { encode, field, file, KB, MB } from '../support/body.js';
import { routeOf, type RouteSetup } from '../support/forms.js';

const requestOf = (context: ExecutionContext) => context.switchToHttp().getRequest();
const noAdmins = {
  canActivate: (context: ExecutionContext) => requestOf(context).body.role !== 'admin',
};
const signIn = {
  canActivate(context: ExecutionContext) {
    requestOf(context).user = 'ann';
    return true;
  },
};
const globalGuard = (guard: object) => ({ providers: [{ provide: APP_GUARD, useValue: guard }] });

describe.each<[string, MultipartOptions, MethodDecorator[]]>([
  ['on default options', {}, []],
  ['with a policy', { policy: { limits: () => undefined } }, []],
  ['under strict, with @Multipart()', { strict: true }, [Multipart()]],
])('a route with only @Body(), %s,', (_title, options, marks) => {
  const start = ({ onRoute = [], ...setup }: RouteSetup) =>
    routeOf([Body()], { options, onRoute: [...marks, ...onRoute], ...setup });

  it.each<[string, RouteSetup]>([
    ['APP_GUARD', globalGuard(noAdmins)],
    ['useGlobalGuards', { configure: (nest) => nest.useGlobalGuards(noAdmins) }],
    ['@UseGuards', { onRoute: [UseGuards(noAdmins)] }],
  ])('shows a form to a guard in %s', async (_way, setup) => {
    const route = await start(setup);
    expect((await route.json({ role: 'admin' })).statusCode).toBe(403);
    expect((await route.form('role=admin')).statusCode).toBe(403);
    expect(await route.form('role=user')).toEqual({ role: 'user' });
  });

  it('keeps what an outer interceptor made of the body', async () => {
    const cleaning = {
      intercept(context: ExecutionContext, next: CallHandler) {
        requestOf(context).body = { name: requestOf(context).body.name.trim() };
        return next.handle();
      },
    };
    const route = await start({ providers: [{ provide: APP_INTERCEPTOR, useValue: cleaning }] });
    expect(await route.form('name= a &role=admin')).toEqual({ name: 'a' });
  });

  it('reports a read failure only after the guards', async () => {
    const bad = [[field('a', 'x'.repeat(MB + 1))], [field('__proto__', '')], [file('f')]];
    const closed = await start(globalGuard({ canActivate: () => false }));
    const open = await start(globalGuard(noAdmins));
    for (const parts of bad) expect((await closed.form(...parts)).statusCode).toBe(403);
    const codes = await Promise.all(bad.map(async (parts) => (await open.form(...parts)).code));
    expect(codes).toEqual(['FIELD_TOO_LARGE', 'INVALID_FIELD_NAME', 'UNEXPECTED_PART']);
  });
});

describe('a policy on a route with only @Body()', () => {
  const start = (limits: object, guards: object[] = [signIn]) =>
    routeOf([Body()], {
      onRoute: [UseGuards(...(guards as any[]))],
      options: {
        limits: { maxFieldSize: KB, maxRequestSize: 300 * KB },
        policy: { limits: (context) => (requestOf(context).user === 'ann' ? limits : {}) },
      },
    });
  const long = (size: number) => `a=${'x'.repeat(size)}&role=admin`;

  it.each([
    [{ maxFields: 1 }, 'TOO_MANY_PARTS'],
    [{ maxFieldSize: 2 }, 'FIELD_TOO_LARGE'],
    [{ maxTotalFieldSize: 5 }, 'FIELD_TOO_LARGE'],
    [{ maxRequestSize: 20 }, 'REQUEST_TOO_LARGE'],
    [{ maxFieldDepth: 0 }, 'INVALID_FIELD_NAME'],
  ])('sees the user, and tightens %j', async (limits, code) => {
    const { app, form } = await start(limits);
    expect((await form('a=123&b[c]=456')).code).toBe(code);
    const chunked = [encode([field('a', '123'), field('b[c]', '456')])];
    expect((await app.send('/', { body: chunked })).body.code).toBe(code);
  });

  it.each([2 * KB, 200 * KB, 400 * KB])(
    'lifts the limits for a field of %i bytes',
    async (size) => {
      const route = await start({ maxFieldSize: 500 * KB, maxRequestSize: MB });
      expect((await route.form(long(size))).a).toHaveLength(size);
      expect((await route.form(long(600 * KB))).limit).toBe(500 * KB);
    },
  );

  it('cannot lift them past a guard that looked for the body', async () => {
    const route = await start({ maxFieldSize: MB }, [signIn, noAdmins]);
    expect(await route.form(long(200 * KB))).toMatchObject({ code: 'FIELD_TOO_LARGE', limit: KB });
  });
});

it('leaves a route with only @Body() as if the module were not there, under strict', async () => {
  const strict = await routeOf([Body()], { options: { strict: true } });
  const without = await routeOf([Body()], { modules: () => [] });
  const answer = await strict.form('role=admin');
  expect(answer).toEqual(await without.form('role=admin'));
  expect(answer?.statusCode).toBe(adapter === 'fastify' ? 415 : undefined);
});
