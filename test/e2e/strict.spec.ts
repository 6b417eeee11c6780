import { describe, expect, it } from '@jest/globals';
import * as nest from '@nestjs/common';
import { Body, UploadedFile, UsePipes, ValidationPipe } from '@nestjs/common';
import { IsInt, IsOptional, IsString } from 'class-validator';
import {
  FileField,
  FilesField,
  Multipart,
  MultipartBody,
  MultipartFile,
  MultipartFilePipe,
  MultipartFiles,
  MultipartForm,
  RequestPart,
} from 'nestjs-multipart';
import { z } from 'zod';
import { adapter } from '../support/adapter.js';
import { file, json } from '../support/body.js';
import { routeOf, type Parameter, type RouteSetup } from '../support/forms.js';

class Album {
  @IsString() title!: string;
  @IsOptional() @IsInt() year?: number;
  @FileField({ required: false }) cover?: MultipartFile;
}
class Meta {
  @IsString() title!: string;
}
const warningsOf = ({ app }: { app: { logs: string[] } }) =>
  app.logs.filter((line) => line.startsWith('warn'));
const whitelist = () => new ValidationPipe({ whitelist: true });

describe("a ValidationPipe's options", () => {
  class Whitelisting extends ValidationPipe {
    constructor() {
      super({ whitelist: true });
    }
  }
  const custom = new ValidationPipe({
    whitelist: true,
    transform: true,
    validateCustomDecorators: true,
  });

  it.each<[string, any[], RouteSetup]>([
    ['on the parameter', [whitelist()], {}],
    ['on the parameter, for custom decorators', [custom], {}],
    ['in a class on the parameter', [Whitelisting], {}],
    ['in @UsePipes', [], { onRoute: [UsePipes(custom)] }],
    ['in a class in @UsePipes', [], { onRoute: [UsePipes(Whitelisting)] }],
    ['in a global pipe, under strict', [], { globalPipes: [custom], options: { strict: true } }],
    [
      'in APP_PIPE, under strict',
      [],
      { providers: [{ provide: 'APP_PIPE', useValue: custom }], options: { strict: true } },
    ],
  ])('apply %s', async (_place, pipes, setup) => {
    const body = await routeOf([MultipartBody(...pipes), Album], setup);
    expect(await body.form('title=a&isAdmin=true', file('cover'))).toEqual({
      Album: { title: 'a', cover: { File: 'a.bin' } },
    });
    const part = await routeOf([RequestPart('a', ...pipes), Meta], setup);
    expect(await part.form(json('a', { title: 'a', isAdmin: true }))).toEqual({
      Meta: { title: 'a' },
    });
    expect([...warningsOf(body), ...warningsOf(part)]).toEqual([]);
  });

  it('include its status and its exceptionFactory', async () => {
    const status = await routeOf([
      MultipartBody(new ValidationPipe({ errorHttpStatusCode: 422 })),
      Album,
    ]);
    expect(await status.form('year=1')).toMatchObject({ statusCode: 422, code: 'INVALID_PART' });
    const exceptionFactory = (errors: nest.ValidationError[]) =>
      new nest.ConflictException(errors[0]!.property);
    const own = await routeOf([MultipartBody(new ValidationPipe({ exceptionFactory })), Album]);
    expect(await own.form('year=1')).toMatchObject({ statusCode: 409, message: 'title' });
  });

  it.each<[RouteSetup, number]>([
    [{ globalPipes: [whitelist()] }, 1],
    [{ globalPipes: [new ValidationPipe({ transform: true })] }, 0],
    [{ globalPipes: [whitelist()], options: { validation: {} } }, 0],
  ])(
    'do not apply globally without strict, and warn if they would matter (%#)',
    async (setup, count) => {
      const route = await routeOf([MultipartBody(), Album], setup);
      expect((await route.form('title=a&isAdmin=true')).Album.isAdmin).toBe('true');
      expect(warningsOf(route)).toEqual(
        Array(count).fill(expect.stringMatching(/whitelist.*Made\.route.*strict: true/)),
      );
    },
  );
});

describe('a doubtful declaration', () => {
  class NoRules {
    title!: string;
  }
  class WrongList {
    @FilesField() cover!: MultipartFile;
  }
  class WrongSingle {
    @FileField() covers!: MultipartFile[];
  }
  class BadOption {
    @FileField({ maxSize: 'huge' }) cover!: MultipartFile;
  }
  class Nesting {
    @IsOptional() album?: Album;
  }

  it.each<[Parameter, RegExp, MethodDecorator[]?]>(
    [
      [[RequestPart('a'), Array], /type: \[YourDto\]/],
      [[RequestPart('a'), Object], /erased.*type: MultipartFile/],
      [[RequestPart('a'), Function], /import type/],
      [[RequestPart('a'), NoRules], /NoRules has no rule/],
      [[MultipartBody(), NoRules], /NoRules has no rule/],
      [[MultipartFile('a'), Array], /Write @MultipartFiles/],
      [[MultipartFiles('a'), Object], /Write MultipartFile\[\]/],
      [[MultipartBody(), WrongList], /cover: it gives a list/],
      [[MultipartBody(), WrongSingle], /Write @FilesField/],
      [[RequestPart('a'), Album], /Album has file fields/],
      [[RequestPart('a'), BadOption], /BadOption.cover: maxSize must be/],
      [[Body(), Album], /Album has file fields/],
      [[Body(), Nesting], /Nesting has file fields/],
      [[UploadedFile()], /no interceptor/],
      [
        [MultipartFile('a')],
        /Raise limits.maxRequestSize/,
        [Multipart({ limits: { maxFileSize: '1gb' } })],
      ],
      [[MultipartFile('a', { accept: 'image/jpg' })], /Write 'image\/jpeg'/],
      [[MultipartFile('a', { accept: 'images/*' })], /no file can meet/],
    ].map(([parameter, message, onRoute = []]) => [parameter, message, onRoute]) as any,
  )('warns once, and fails under strict (%#)', async (parameter, message, onRoute) => {
    const warnings = warningsOf(await routeOf(parameter, { onRoute }));
    expect(warnings).toEqual([expect.stringMatching(message)]);
    expect(warnings[0]).toMatch(/^warn Made.route: /);
    await expect(routeOf(parameter, { onRoute, options: { strict: true } })).rejects.toThrow(
      message,
    );
  });

  it.each<[Parameter]>([
    [[RequestPart('a', { type: Object })]],
    [[RequestPart('a', { type: [String] }), Array]],
    [[MultipartFiles('a', { accept: 'image/jpeg,.x,audio/x-wav' }), Array]],
    [[Body(), Meta]],
  ])('is not seen in a sound one (%#)', async (parameter) => {
    const options = { strict: true, limits: { maxRequestSize: '1mb' } };
    expect(warningsOf(await routeOf(parameter, { options }))).toEqual([]);
  });

  it('only warns, even under strict, of a property whose type nothing tells', async () => {
    class Nullable {
      @IsOptional() agreed?: boolean | null;
    }
    const route = await routeOf([MultipartBody(), Nullable], { options: { strict: true } });
    expect(warningsOf(route)).toEqual([expect.stringMatching(/agreed.*@IsBoolean/)]);
  });
});

it.each<[Parameter]>([
  [[MultipartBody(), Album]],
  [[MultipartBody({ schema: z.object({ title: z.string(), year: z.number().optional() }) })]],
])(
  'refuses a field that resembles an absent optional property under strict (%#)',
  async (parameter) => {
    expect((await (await routeOf(parameter)).form('title=a&yaer=1')).statusCode).toBeUndefined();
    const route = await routeOf(parameter, { options: { strict: true } });
    expect(await route.form('title=a&yaer=1')).toMatchObject({
      code: 'UNEXPECTED_PART',
      part: 'yaer',
      message: expect.stringContaining("'year'"),
    });
    expect((await route.form('title=a&yaer=1&year=1&_csrf=x')).statusCode).toBeUndefined();
  },
);

describe('a route whose parts are all optional', () => {
  const optional: Parameter = [MultipartFile('a', { required: false })];

  it.each([
    ['application/json', '{"a":"x"}'],
    ['application/x-www-form-urlencoded', '--XbX\r\nContent-Disposition: form-data; name="a"'],
    ['text/plain', 'x'],
    ['image/png', 'x'],
  ])('refuses a body of %s that nothing reads', async (type, body) => {
    const { app } = await routeOf(optional);
    const answer = await app.send('/', { body, headers: { 'content-type': type } });
    expect(answer.status).toBe(415);
    if (adapter !== 'fastify' || type !== 'image/png')
      expect(answer.body.code).toBe('NOT_MULTIPART');
  });

  it('takes no body, and {}', async () => {
    const route = await routeOf(optional);
    expect((await route.app.send('/', { method: 'POST' })).status).toBe(201);
    expect(await route.json({})).toBeNull();
  });

  it('maps what a pipe throws for a request without a body', async () => {
    const { app } = await routeOf([MultipartForm(new MultipartFilePipe('a'))], {
      options: { exceptionFactory: ({ code }) => new nest.ConflictException(code) },
    });
    expect((await app.send('/', { method: 'POST' })).body).toMatchObject({
      statusCode: 409,
      message: 'MISSING_PART',
    });
  });
});
