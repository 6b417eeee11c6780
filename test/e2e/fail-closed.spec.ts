import { describe, expect, it } from '@jest/globals';
import { Body, Injectable, Module, Scope, UsePipes, ValidationPipe } from '@nestjs/common';
import { APP_PIPE, ApplicationConfig } from '@nestjs/core';
import { IsString, ValidateNested } from 'class-validator';
import { MultipartBody, MultipartFile } from 'nestjs-multipart';
import { setTimeout } from 'node:timers/promises';
import { adapter } from '../support/adapter.js';
import { file } from '../support/body.js';
import { routeOf, type RouteSetup } from '../support/forms.js';

class Post {
  @IsString() title!: string;
}

const instrumented = (instanceDecorator: (instance: any) => unknown): RouteSetup => ({
  appOptions: { instrument: { instanceDecorator } },
});

const withoutHooks = (...hooks: string[]): RouteSetup =>
  instrumented((instance) => {
    for (const hook of hooks) if (instance?.[hook]) instance[hook] = () => undefined;
    return instance;
  });

describe.each(['configure', 'onModuleInit'])('if Nest never calls our %s', (hook) => {
  const refusal = { statusCode: 500, message: expect.stringContaining(`${hook}()`) };

  it('a route that declares parts answers 500 with the cause', async () => {
    const route = await routeOf([MultipartBody({ json: true }), Post], withoutHooks(hook));
    expect(await route.form('title=a')).toMatchObject(refusal);
    expect(await route.json({ title: 'a' })).toMatchObject(refusal);
    expect(route.app.logs[0]).toContain(`${hook}()`);
  });

  it('a route with only @Body() refuses a form, and takes JSON', async () => {
    const route = await routeOf([Body()], withoutHooks(hook));
    expect(await route.form('title=a')).toMatchObject(refusal);
    expect(await route.json({ title: 'a' })).toEqual({ title: 'a' });
  });
});

it('refuses a form if Nest calls neither hook', async () => {
  const route = await routeOf([Body()], withoutHooks('configure', 'onModuleInit'));
  // Fastify then has no parser for forms, and refuses them itself.
  expect((await route.form('title=a')).statusCode).toBe(adapter === 'fastify' ? 415 : 500);
});

it('does not start if its interceptor cannot be told from the others', async () => {
  const setup = instrumented((instance) =>
    instance?.intercept ? { intercept: instance.intercept.bind(instance) } : instance,
  );
  await expect(routeOf([MultipartFile('f')], setup)).rejects.toThrow(/cannot find its interceptor/);
});

it('answers 500 if a request-scoped policy has none of the methods', async () => {
  @Injectable({ scope: Scope.REQUEST })
  class Misspelt {
    acceptFiles = () => false;
  }
  const route = await routeOf([MultipartFile('f')], { options: { policy: Misspelt as any } });
  expect((await route.form(file('f'))).statusCode).toBe(500);
  expect(route.app.logs.join()).toMatch(/Misspelt lacks the methods/);
});

describe('start-up warns, also under strict,', () => {
  @Injectable({ scope: Scope.REQUEST })
  class Scoped extends ValidationPipe {
    constructor() {
      super({ whitelist: true });
    }
  }
  const options = { strict: true };

  it.each<[string, any[], RouteSetup]>([
    [
      'in APP_PIPE',
      [],
      { providers: [{ provide: APP_PIPE, useClass: Scoped, scope: Scope.REQUEST }] },
    ],
    ['in @UsePipes', [], { onRoute: [UsePipes(Scoped)] }],
    ['on the parameter', [Scoped], {}],
  ])('of a request-scoped ValidationPipe %s', async (_place, pipes, setup) => {
    const { app } = await routeOf([MultipartBody(...pipes), Post], { options, ...setup });
    expect(app.logs).toEqual([expect.stringMatching(/^warn Made.route: .*Scoped.*validation/)]);
  });

  it('of @ValidateNested() on a property whose class nothing names', async () => {
    class Blog {
      @ValidateNested() posts!: Post[];
    }
    const { app } = await routeOf([MultipartBody(), Blog], { options });
    expect(app.logs).toEqual([expect.stringMatching(/^warn Made.route: .*posts.*@Type\(/)]);
  });

  it('of a global guard that came after our places in the chain were taken', async () => {
    @Module({})
    class Late {
      constructor(private readonly config: ApplicationConfig) {}
      async configure() {
        const isJoined = () => this.config.getGlobalInterceptors()[1] !== inner;
        while (!isJoined()) await setTimeout(1);
        this.config.addGlobalGuard({ canActivate: () => true });
      }
    }
    const inner = { intercept: (_context: unknown, next: any) => next.handle() };
    const { app } = await routeOf([Body()], {
      imports: [Late],
      configure: (nest) => nest.useGlobalInterceptors(inner),
    });
    expect(app.logs).toEqual([expect.stringMatching(/^warn A global guard or interceptor/)]);
  });
});
