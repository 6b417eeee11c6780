import { describe, expect, it } from '@jest/globals';
import { APP_PIPE } from '@nestjs/core';
import { DocumentBuilder } from '@nestjs/swagger';
import { IsBoolean, IsInt, IsOptional } from 'class-validator';
import { FileField, MultipartBody, RequestPart, type MultipartFile } from 'nestjs-multipart';
import { createMultipartDocument } from 'nestjs-multipart/swagger';
import { createZodDto, ZodValidationPipe } from 'nestjs-zod';
import * as vb from 'valibot';
import { z } from 'zod';
import { encode, field, file, json, MB } from '../support/body.js';
import { routeOf } from '../support/forms.js';
import { RawClient } from '../support/http.js';

const FILE = { File: 'a.bin' };
const pathsOf = (answer: any) => answer.errors?.map((error: any) => error.path);

describe("nestjs-zod's createZodDto", () => {
  class Post extends createZodDto(z.object({ title: z.string().min(2), stars: z.number() })) {}
  class PostWithCover extends Post {
    @FileField() cover!: MultipartFile;
  }
  const setup = { providers: [{ provide: APP_PIPE, useClass: ZodValidationPipe }] };

  it('counts in @RequestPart', async () => {
    const route = await routeOf([RequestPart('a'), Post], setup);
    expect(await route.form(json('a', { title: 'ab', stars: 1, isAdmin: true }))).toEqual({
      Post: { title: 'ab', stars: 1 },
    });
    expect(pathsOf(await route.form(json('a', { title: 'a', stars: '1' })))).toEqual([
      'title',
      'stars',
    ]);
    const list = await routeOf([RequestPart('a', { type: [Post] }), Array], setup);
    expect(pathsOf(await list.form(json('a', [{ title: 'ab', stars: 1 }, { stars: 1 }])))).toEqual([
      '1.title',
    ]);
  });

  it('counts in @MultipartBody(), with file fields and under whitelist', async () => {
    const route = await routeOf([MultipartBody(), PostWithCover], {
      ...setup,
      options: { validation: { whitelist: true } },
    });
    expect(await route.form('title=12&stars=3', file('cover'))).toEqual({
      PostWithCover: { title: '12', stars: 3, cover: FILE },
    });
    expect(pathsOf(await route.form('title=1&stars=3', file('cover')))).toEqual(['title']);
    expect((await route.form('title=12&stars=3')).code).toBe('MISSING_PART');
  });

  it("is left to the parameter's own ZodValidationPipe", async () => {
    class Counted extends createZodDto(
      z.object({ word: z.string().transform((word) => word.length) }),
    ) {}
    const route = await routeOf([RequestPart('a', new ZodValidationPipe()), Counted]);
    expect(await route.form(json('a', { word: 'abc' }))).toEqual({ word: 3 });
  });
});

describe('the schema of a @RequestPart', () => {
  const toDate = z.string().transform((text) => new Date(text));

  it.each<[any, unknown, string, unknown]>([
    [z.stringbool(), Boolean, 'a=false', false],
    [z.stringbool(), Boolean, 'a=enabled', true],
    [z.boolean(), Boolean, 'a=off', false],
    [z.coerce.boolean(), Boolean, 'a=false', false],
    [toDate, Date, 'a=2026-01-02', { Date: '2026-01-02T00:00:00.000Z' }],
    [z.number(), Object, 'a=2', 2],
    [z.string(), Object, 'a=[x', '[x'],
    [z.array(z.number()), Array, 'a=1&a=2', [1, 2]],
    [vb.array(vb.number()), Array, 'a=1&a=2', [1, 2]],
    [z.array(z.string()), Array, 'a=1&a=2', ['1', '2']],
    [z.string().default('x'), String, 'other=1', 'x'],
    [vb.optional(vb.string(), 'x'), String, 'other=1', 'x'],
  ])('gets what it wants (%#)', async (schema, type, query, value) => {
    const route = await routeOf([RequestPart('a', { schema }), type]);
    expect(await route.form(query)).toEqual(value);
  });

  it.each<[any, unknown, string, string]>([
    [z.stringbool(), Boolean, 'a=maybe', 'UNREADABLE_PART'],
    [z.number().min(5), Number, 'a=1', 'INVALID_PART'],
    [z.object({ n: z.number() }), Object, 'a={"n":"1"}', 'INVALID_PART'],
    [z.coerce.string(), String, 'other=1', 'MISSING_PART'],
  ])('still refuses (%#)', async (schema, type, query, code) => {
    const route = await routeOf([RequestPart('a', { schema }), type]);
    expect((await route.form(query)).code).toBe(code);
  });
});

describe.each<[string, any]>([
  [
    'Zod',
    z.strictObject({
      title: z.string().min(2),
      year: z.number().min(1900).optional(),
      open: z.boolean().default(false),
      day: z.date().optional(),
      level: z.literal([1, 2]).optional(),
      tags: z.array(z.string()).optional(),
      items: z.array(z.object({ qty: z.int() })).optional(),
    }),
  ],
  [
    'Valibot',
    vb.strictObject({
      title: vb.pipe(vb.string(), vb.minLength(2)),
      year: vb.optional(vb.pipe(vb.number(), vb.minValue(1900))),
      open: vb.optional(vb.boolean(), false),
      day: vb.optional(vb.date()),
      level: vb.optional(vb.picklist([1, 2])),
      tags: vb.optional(vb.array(vb.string())),
      items: vb.optional(vb.array(vb.object({ qty: vb.number() }))),
    }),
  ],
])('@MultipartBody({ schema, files }) with %s', (_library, schema) => {
  const files = { cover: { maxSize: 10 }, photos: { required: false, maxCount: 2 } };
  const start = () => routeOf([MultipartBody({ schema, files })]);

  it.each([
    ['year=2000&open=on&level=2', { year: 2000, open: true, level: 2 }],
    ['year=&day=2026-01-02', { day: { Date: '2026-01-02T00:00:00.000Z' } }],
    ['tags=1&items[4][qty]=2', { tags: ['1'], items: [{ qty: 2 }] }],
    ['tags=["a"]&items=[{"qty":2}]', { tags: ['a'], items: [{ qty: 2 }] }],
  ])('gives one object for %s', async (query, values) => {
    expect(await (await start()).form('title=12', query, file('cover'), file('photos[]'))).toEqual({
      ...{ title: '12', open: false, cover: FILE, photos: [FILE] },
      ...values,
    });
  });

  it.each([
    ['year=5', 'year', /1900/],
    ['year=x', 'year', /number/],
    ['level=3', 'level', /2/],
    ['items=[{"qty":"2"}]', 'items.0.qty', /number/],
    ['photos[0][location]=x', 'photos', /file/],
  ])('refuses %s', async (query, path, message) => {
    expect((await (await start()).form('title=12', query, file('cover'))).errors).toEqual([
      { path, message: expect.stringMatching(message) },
    ]);
  });

  it('holds files to their options, while reading', async () => {
    const { app, form } = await start();
    expect((await form('title=12')).code).toBe('MISSING_PART');
    expect((await form('title=12', file('cover'), file('other'))).code).toBe('UNEXPECTED_PART');
    const body = encode([file('cover', MB)]);
    const client = await RawClient.post(app.port, '/', body.length);
    await client.write(body.subarray(0, 1000));
    expect((await client.answer()).body.code).toBe('FILE_TOO_LARGE');
    client.destroy();
  });
});

describe('@MultipartBody({ json: true })', () => {
  class Note {
    @IsInt() stars!: number;
    @IsOptional() @IsBoolean() open?: boolean;
    @FileField({ required: false }) scan?: MultipartFile;
  }
  const schema = z.object({ stars: z.int(), open: z.boolean().optional() });

  describe.each([
    ['a class', { type: Note }],
    ['a schema', { schema, files: { scan: { required: false } } }],
  ])('with %s', (_title, options) => {
    const start = () => routeOf([MultipartBody({ ...options, json: true })]);

    it('gives the same value and the same error for JSON and forms', async () => {
      const route = await start();
      const value = await route.form('stars=2&open=false');
      expect(value.Note ?? value).toEqual({ stars: 2, open: false });
      expect(await route.json({ stars: 2, open: false })).toEqual(value);
      const headers = { 'content-type': 'application/x-www-form-urlencoded' };
      expect((await route.app.send('/', { body: 'stars=2&open=false', headers })).body).toEqual([
        value,
      ]);
      const error = await route.form('stars=1.5');
      expect(error.code).toBe('INVALID_PART');
      expect(await route.json({ stars: 1.5 })).toEqual(error);
    });

    it.each([{ stars: 1, scan: { location: 'x' } }, { stars: 1, scan: 'x' }, { stars: '1' }, []])(
      'refuses the JSON %j',
      async (value) => expect((await (await start()).json(value)).code).toBe('INVALID_PART'),
    );

    it('refuses other bodies, and shows both kinds in OpenAPI', async () => {
      const { app } = await start();
      const answer = await app.send('/', { body: 'x', headers: { 'content-type': 'text/plain' } });
      expect(answer.body.code).toBe('NOT_MULTIPART');
      const document: any = await createMultipartDocument(app.nest, new DocumentBuilder().build());
      const { content } = document.paths['/'].post.requestBody;
      expect(Object.keys(content)).toEqual(['application/json', 'multipart/form-data']);
      expect(Object.keys(content['multipart/form-data'].schema.properties)).toEqual([
        'stars',
        'open',
        'scan',
      ]);
    });
  });

  it('misses a required file in JSON, and takes no JSON without the option', async () => {
    const needsFile = await routeOf([MultipartBody({ schema, files: ['scan'], json: true })]);
    expect((await needsFile.json({ stars: 1 })).code).toBe('MISSING_PART');
    expect(await needsFile.form(field('stars', '1'), file('scan'))).toEqual({
      stars: 1,
      scan: FILE,
    });
    expect((await (await routeOf([MultipartBody(), Note])).json({ stars: 1 })).code).toBe(
      'NOT_MULTIPART',
    );
  });
});
