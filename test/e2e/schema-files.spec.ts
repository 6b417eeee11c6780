import { describe, expect, it } from '@jest/globals';
import {
  Body,
  Controller,
  Post,
  Req,
  StandardSchemaValidationPipe,
  UseGuards,
} from '@nestjs/common';
import { DocumentBuilder } from '@nestjs/swagger';
import { validate } from '@readme/openapi-parser';
import { Type } from 'class-transformer';
import { IsInt, IsOptional, ValidateNested } from 'class-validator';
import fc from 'fast-check';
import {
  diskStorage,
  FileField,
  FilesField,
  FileTransaction,
  MultipartBody,
  MultipartFile,
} from 'nestjs-multipart';
import { createMultipartDocument } from 'nestjs-multipart/swagger';
import { memoryStorage } from 'nestjs-multipart/testing';
import { createZodDto, ZodValidationPipe } from 'nestjs-zod';
import * as vb from 'valibot';
import { z } from 'zod';
import { filesIn, scratchDir, startApp } from '../support/app.js';
import { bytes, field, file, json, MB, PNG, sha256, untouched } from '../support/body.js';
import { real } from '../support/files.js';
import { asJson, routeOf, type RouteSetup } from '../support/forms.js';
import { runs, timeout } from '../support/property-runs.js';

const png = (name: string) => file(name, PNG, 'a.png', 'image/png');
const A_PNG = { WebFile: 'a.png', type: 'image/png', size: PNG.length };
const webFile = (size: number) => ({ WebFile: 'a.bin', type: 'application/octet-stream', size });
const pathsOf = (answer: any) => answer.errors?.map((error: any) => error.path);

function zodClassOf(schema: any) {
  return class Dto extends createZodDto(schema) {};
}

type Way = (schema: any, setup?: RouteSetup) => ReturnType<typeof routeOf>;

const WAYS: Record<string, Way> = {
  '@MultipartBody({ schema })': (schema, setup) => routeOf([MultipartBody({ schema })], setup),
  '@Body({ schema })': (schema, setup) =>
    routeOf([Body({ schema })], { globalPipes: [new StandardSchemaValidationPipe()], ...setup }),
  '@MultipartBody() with a class of nestjs-zod': (schema, setup) =>
    routeOf([MultipartBody(), zodClassOf(schema)], {
      globalPipes: [new ZodValidationPipe()],
      ...setup,
    }),
  '@MultipartBody(ZodValidationPipe)': (schema, setup) =>
    routeOf([MultipartBody(new ZodValidationPipe()), zodClassOf(schema)], setup),
  '@Body() with a class of nestjs-zod': (schema, setup) =>
    routeOf([Body(), zodClassOf(schema)], { globalPipes: [new ZodValidationPipe()], ...setup }),
};

describe.each(Object.entries(WAYS))('files in the schema of %s', (_name, way) => {
  async function start(schema: any, setup: RouteSetup = {}) {
    const route = await way(schema, { options: { strict: true }, ...setup });
    const form = async (...parts: Parameters<typeof route.form>) => {
      const answer = await route.form(...parts);
      return answer.Dto ?? answer;
    };
    return { ...route, form };
  }

  const Article = z.object({
    title: z.string(),
    year: z.number(),
    cover: z.file().min(1).max(1000).mime(['image/png']).describe('The front.'),
    photos: z.array(z.file()).max(2),
    notes: z.file().optional(),
  });
  const TEXT = 'title=12&year=2026';

  it('arrive as web Files, and are not stored', async () => {
    const directory = scratchDir();
    const options = { strict: true, storage: diskStorage({ directory }) };
    const route = await start(Article, { options });
    const cover = file('cover', PNG, 'a.png', 'application/octet-stream');
    expect(await route.form(TEXT, cover, file('photos', 2 * MB), untouched('notes'))).toEqual({
      title: '12',
      year: 2026,
      cover: A_PNG,
      photos: [webFile(2 * MB)],
    });
    expect([filesIn(directory), route.app.logs]).toEqual([[], []]);
  });

  it('get the usual errors', async () => {
    const route = await start(Article);
    const photo = file('photos');
    for (const [parts, code, message] of [
      [[photo], 'MISSING_PART', "'cover' is missing"],
      [[png('cover')], 'MISSING_PART', "'photos' is missing"],
      [[png('cover'), untouched('photos')], 'MISSING_PART', 'No file was chosen'],
      [[png('cover'), file('photo')], 'MISSING_PART', "send it as 'photo'"],
      [[png('cover'), photo, file('note')], 'UNEXPECTED_PART', "mean 'notes'"],
      [[png('cover'), photo, field('notes', 'x')], 'UNEXPECTED_PART', 'must be a file'],
      [[png('cover'), png('cover'), photo], 'WRONG_PART_COUNT', 'at most 1'],
      [[png('cover'), photo, photo, photo], 'WRONG_PART_COUNT', 'at most 2'],
      [[file('cover', Buffer.concat([PNG, bytes(1000)])), photo], 'FILE_TOO_LARGE', '1000'],
      [[file('cover', '<html>', 'a.png', 'image/png'), photo], 'UNSUPPORTED_FILE_TYPE', 'png'],
      [[file('cover', '', 'a.png'), photo], 'EMPTY_FILE', 'empty'],
    ] as const) {
      expect(await route.form(TEXT, ...parts)).toMatchObject({
        code,
        message: expect.stringContaining(message),
      });
    }
    expect((await route.form('title=a&year=b', png('cover'), photo)).statusCode).toBe(400);
    expect((await route.json({ title: 'a', year: 1, photos: [] })).code).toBe('NOT_MULTIPART');
  });

  it('may be nested, in objects, lists and maps', async () => {
    const Item = z.object({ count: z.number(), scan: z.file() });
    const route = await start(
      z.object({
        items: z.array(Item),
        byName: z.record(z.string(), Item).optional(),
        extra: z.object({ scan: z.file(), scans: z.record(z.string(), z.number()) }).optional(),
      }),
    );
    const first = { count: 1, scan: webFile(1) };
    const scan = file('items[0][scan]', 1);
    expect(
      await route.form('items[0][count]=1&items[7].count=2', file('items[7].scan', 2), scan),
    ).toEqual({ items: [first, { count: 2, scan: webFile(2) }] });
    expect(await route.form(json('items', [{ count: 1 }]), scan)).toEqual({ items: [first] });
    expect(
      await route.form(
        'items=[]&byName[a][count]=1&extra[scans][5]=6',
        file('byName[a][scan]', 1),
        file('extra[scan]', 3),
      ),
    ).toEqual({ items: [], byName: { a: first }, extra: { scan: webFile(3), scans: { 5: 6 } } });
    expect((await route.form('items[0][count]=1')).part).toBe('items[0][scan]');
    expect((await route.form('items=[]&extra[scans][a]=1')).part).toBe('extra[scan]');
    expect((await route.form('items=[]', scan)).code).toBe('INVALID_FIELD_NAME');
    expect((await route.form(json('items', [{ count: '1' }]), scan)).statusCode).toBe(400);
    expect(pathsOf(await route.form('items=[', scan))).toEqual(['items.0']);
  });

  it('are parts of their own in OpenAPI', async () => {
    const items = z.array(z.object({ count: z.number(), scan: z.file() })).optional();
    const { app } = await start(Article.extend({ items }));
    const document = await createMultipartDocument(app.nest, new DocumentBuilder().build());
    const { content } = document.paths['/']!.post!.requestBody as any;
    const BINARY = { type: 'string', format: 'binary' };
    expect(Object.keys(content)).toEqual(['multipart/form-data']);
    const { schema, encoding } = content['multipart/form-data'];
    expect(schema.required).toEqual(['title', 'year', 'cover', 'photos']);
    expect(schema.properties).toMatchObject({
      year: { type: 'number' },
      cover: { ...BINARY, description: 'The front. Accepts image/png. At most 1000 bytes.' },
      photos: { type: 'array', items: BINARY, minItems: 1, maxItems: 2 },
      notes: BINARY,
      'items[0][scan]': BINARY,
    });
    expect(schema.properties.items.items).toEqual({
      type: 'object',
      properties: { count: { type: 'number' } },
      required: ['count'],
    });
    expect(encoding.cover).toEqual({ contentType: 'image/png' });
  });
});

describe('a file in a schema', () => {
  const start = (schema: any, more = {}, setup?: RouteSetup) =>
    routeOf([MultipartBody({ schema, ...more })], setup);

  it('stays in its temp file if it is large, and can be stored with put()', async () => {
    const Video = z.object({ video: z.file() });
    const storage = memoryStorage();
    let tempFiles: string[] = [];
    let kept: File | undefined;
    @Controller()
    class Videos {
      @Post() create(
        @MultipartBody({ schema: Video }) { video }: z.infer<typeof Video>,
        @FileTransaction() files: FileTransaction,
      ) {
        tempFiles = app.tempFiles();
        kept = video;
        return files.put(video);
      }
    }
    const app = await startApp({ controllers: [Videos], options: { storage } });
    const { body } = await app.post('/', [file('video', 3 * MB, 'a.mp4', 'video/mp4')]);
    expect(body).toMatchObject({ filename: 'a.mp4', contentType: 'video/mp4', size: 3 * MB });
    const stored = Buffer.concat(await (await storage.open(body.key)).toArray());
    expect([sha256(stored), tempFiles.length]).toEqual([sha256(bytes(3 * MB)), 1]);
    // A File that held its bytes in memory would still be readable.
    await app.expectClean();
    await expect(kept!.arrayBuffer()).rejects.toMatchObject({ name: 'NotReadableError' });
  });

  it.each([
    [['image/png', 'image/jpeg'], real('picture.jpg'), 'a.png', 'image/png', 'image/jpeg'],
    [['audio/mp3'], real('sound.mp3'), 'a.mp3', 'audio/mpeg', 'audio/mp3'],
    [['text/plain', 'text/csv'], 'a,b\n1,2\n', 'a.csv', 'application/vnd.ms-excel', 'text/csv'],
    [['application/json'], '{"a":1}', 'blob', 'application/json', 'application/json'],
    [['image/x-tga'], real('picture.tga'), 'a.tga', 'application/octet-stream', 'image/x-tga'],
  ])('has the type of %j that its content meets', async (types, content, name, label, type) => {
    const route = await start(z.object({ f: z.file().mime(types) }));
    expect((await route.form(file('f', content, name, label))).f.type).toBe(type);
  });

  it("goes through the schema's refinements, transforms and defaults", async () => {
    const route = await start(
      z.object({
        text: z
          .file()
          .refine(({ name }) => name.endsWith('.txt'))
          .transform(async (text) => text.text()),
        list: z.array(z.file()).default([]),
        none: z.file().nullable(),
      }),
    );
    expect(await route.form(file('text', 'hi', 'a.txt'))).toEqual({
      text: 'hi',
      list: [],
      none: null,
    });
    expect(pathsOf(await route.form(file('text', 'hi', 'a.csv')))).toEqual(['text']);
  });

  it('belongs to the branch of a union that the fields select', async () => {
    const Media = z.discriminatedUnion('kind', [
      z.object({ kind: z.literal('photo'), file: z.file().max(100).mime(['image/png']) }),
      z.object({ kind: z.literal('other'), file: z.file().max(200) }),
      z.object({ kind: z.literal('link'), stars: z.number() }),
    ]);
    const route = await start(Media);
    expect(await route.form(png('file'), 'kind=photo')).toEqual({ kind: 'photo', file: A_PNG });
    expect((await route.form(file('file', 150), 'kind=other')).file).toEqual(webFile(150));
    expect(await route.form('kind=link&stars=2')).toEqual({ kind: 'link', stars: 2 });
    expect((await route.form(file('file', 50), 'kind=photo')).code).toBe('UNSUPPORTED_FILE_TYPE');
    expect((await route.form(file('file', 150), 'kind=photo')).code).toBe('FILE_TOO_LARGE');
    expect((await route.form('kind=photo')).code).toBe('MISSING_PART');
    expect((await route.form(png('file'), 'kind=link&stars=2')).code).toBe('UNEXPECTED_PART');
    expect(pathsOf(await route.form(png('file'), 'kind=film'))).toEqual(['kind']);

    const Large = z.union([
      z.object({ kind: z.literal('photo'), file: z.file().mime(['image/png']) }),
      z.object({ kind: z.literal('other'), file: z.file() }),
    ]);
    const large = await start(Large);
    const photo = file('file', Buffer.concat([PNG, bytes(2 * MB)]));
    expect((await large.form(photo, 'kind=photo')).file.type).toBe('image/png');
    expect(large.app.logs).toEqual([]);

    const nested = await start(z.object({ all: z.array(Media) }));
    const all = json('all', [{ kind: 'link', stars: 1 }, { kind: 'photo' }]);
    expect((await nested.form(all, png('all[1][file]'))).all[1].file).toEqual(A_PNG);
    expect((await nested.form(all, png('all[0][file]'), png('all[1][file]'))).code).toBe(
      'UNEXPECTED_PART',
    );
  });

  it('may have text in its place, if the schema says so', async () => {
    const either = z.union([z.file(), z.url()]);
    const route = await start(z.object({ one: either, many: z.array(either).optional() }));
    const url = 'https://example.com/';
    expect(await route.form(`one=${url}`)).toEqual({ one: url });
    expect(await route.form(png('one'), `many=${url}`, png('many'))).toEqual({
      one: A_PNG,
      many: [url, A_PNG],
    });
    expect(pathsOf(await route.form(png('one'), `one=${url}`))).toEqual(['one']);
    expect(pathsOf(await route.form('many='))).toEqual(['one']);
  });

  it('is found behind references, in a schema that contains itself', async () => {
    const Doc = z.file().max(5).meta({ id: 'Doc' });
    const Folder: any = z.object({
      doc: Doc.optional(),
      get folders() {
        return z.array(Folder).optional();
      },
    });
    const route = await start(Folder);
    const name = 'folders[0][folders][0][doc]';
    expect(await route.form(file(name, 5))).toEqual({
      folders: [{ folders: [{ doc: webFile(5) }] }],
    });
    expect((await route.form(file(name, 6))).code).toBe('FILE_TOO_LARGE');
    const config = new DocumentBuilder().build();
    const document = await createMultipartDocument(route.app.nest, config);
    expect(await validate(structuredClone(document) as any)).toEqual({
      valid: true,
      warnings: [],
      specification: 'OpenAPI',
    });
  });

  it('is found in any Standard Schema that gives a JSON Schema', async () => {
    const { validate } = vb.object({ scan: vb.file() })['~standard'];
    const scan = { type: 'string', format: 'binary', contentMediaType: 'image/*' };
    const input = () => ({ allOf: [{ properties: { scan } }, { required: ['scan'] }] });
    const route = await start({ '~standard': { validate, jsonSchema: { input } } });
    expect(await route.form(file('scan', PNG, 'a.png'))).toEqual({ scan: A_PNG });
    expect((await route.form(file('scan', 99))).code).toBe('UNSUPPORTED_FILE_TYPE');
  });

  it.each([
    ['Valibot', vb.object({ scan: vb.file() })],
    ['z.instanceof()', z.object({ scan: z.instanceof(File) })],
  ])('needs the option files where we cannot see it: %s', async (_name, schema) => {
    expect(await (await start(schema)).form(png('scan'))).toMatchObject({
      code: 'UNEXPECTED_PART',
      message: expect.stringContaining('the files option'),
    });
    const route = await start(schema, { files: { scan: { maxSize: 100 } } });
    expect(await route.form(png('scan'))).toEqual({ scan: A_PNG });
    expect((await route.form(file('scan', 101))).code).toBe('FILE_TOO_LARGE');
    await expect(start(schema, { files: { scan: { storage: memoryStorage() } } })).rejects.toThrow(
      /files.scan cannot have a storage/,
    );
  });

  it('is left to files or to another parameter, if the schema can do without it', async () => {
    const schema = z.object({ cover: z.file().optional(), scan: z.file() });
    const route = await start(schema, { files: ['cover'] });
    expect(await route.form(png('cover'), png('scan'))).toEqual({
      cover: { File: 'a.png' },
      scan: A_PNG,
    });
    @Controller()
    class Both {
      @Post() create(@Body({ schema }) body: object, @MultipartFile('cover') cover: MultipartFile) {
        return [Object.keys(body), cover.size];
      }
    }
    const app = await startApp({ controllers: [Both] });
    expect((await app.post('/', [file('cover', 3), png('scan')])).body).toEqual([['scan'], 3]);
  });

  it('cannot be forged in JSON, but may be absent from it', async () => {
    const meta = z.object({ scan: z.file().optional(), n: z.number() });
    const schema = z.object({ list: z.array(z.file()).optional(), meta });
    const route = await start(schema, { json: true });
    const plain = { list: [], meta: { n: 1 } };
    expect(await route.json(plain)).toEqual(plain);
    expect(pathsOf(await route.json({ meta: { n: 1, scan: {} } }))).toEqual(['meta.scan']);
    expect(pathsOf(await route.json({ meta: { n: '1' } }))).toEqual(['meta.n']);
  });

  it('is warned of if no request can reach its size', async () => {
    const { app } = await start(
      z.object({ f: z.file().max(1e12) }),
      {},
      { options: { strict: true } },
    );
    expect(app.logs).toEqual([expect.stringMatching(/schema.*'f'.*limits.maxRequestSize/)]);
  });
});

it('guards see the form of a @Body() that takes JSON too, and otherwise run first', async () => {
  const seen: unknown[] = [];
  const guard = { canActivate: (context: any) => seen.push(context.getArgByIndex(0).body?.year) };
  const year = z.number();
  @Controller()
  @UseGuards(guard as any)
  class Guarded {
    @Post('optional') optional(
      @Body({ schema: z.object({ year, f: z.file().optional() }) }) { f }: any,
      @Req() { body }: any,
    ) {
      return [body.year, f?.size];
    }

    @Post('required') required(@Body({ schema: z.object({ year, f: z.file() }) }) { f }: any) {
      return [f.size];
    }
  }
  const app = await startApp({ controllers: [Guarded] });
  const parts = [field('year', '1'), file('f', 2 * MB)];
  expect((await app.post('/optional', parts)).body).toEqual([1, 2 * MB]);
  expect((await app.post('/required', parts)).body).toEqual([2 * MB]);
  expect((await app.send('/optional', asJson({ year: 2 }))).body).toEqual([2, null]);
  expect(seen).toEqual([1, undefined, 2]);
});

it(
  'a schema and a DTO that say the same answer every form alike',
  async () => {
    class ItemDto {
      @IsOptional() @IsInt() count?: number;
      @FileField({ maxSize: 100 }) scan!: MultipartFile;
    }
    class ClaimDto {
      @FileField({ accept: 'image/png' }) cover!: MultipartFile;
      @FilesField({ maxCount: 2 }) photos!: MultipartFile[];
      @FileField({ required: false }) notes?: MultipartFile;
      @IsOptional() @ValidateNested() @Type(() => ItemDto) items?: ItemDto[];
      @IsOptional() @ValidateNested() @Type(() => ItemDto) extra?: ItemDto;
    }
    const Item = z.object({ count: z.int().optional(), scan: z.file().max(100) });
    const Claim = z.object({
      cover: z.file().mime(['image/png']),
      photos: z.array(z.file()).max(2),
      notes: z.file().optional(),
      items: z.array(Item).optional(),
      extra: Item.optional(),
    });
    const byClass = await routeOf([MultipartBody(), ClaimDto]);
    const bySchema = await Promise.all(Object.values(WAYS).map((way) => way(Claim)));

    /** An error's code and part, or where each file ended up. */
    function outline(value: any): unknown {
      if (typeof value !== 'object') return value;
      // A pipe's own refusal of a field has no code.
      if (value.statusCode) return [value.statusCode, value.code ?? 'INVALID_PART', value.part];
      if (Array.isArray(value)) return value.map(outline);
      const inner = value.File ?? value.WebFile ?? value.Dto ?? value.ClaimDto ?? value.ItemDto;
      if (inner) return outline(inner);
      return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, outline(item)]));
    }
    const name = fc.constantFrom(
      ...['cover', 'photos', 'photos[]', 'photos[3]', 'notes', 'note', 'extra[scan]', 'extra.scan'],
      ...['items[0][scan]', 'items[1].scan', 'items[][scan]', 'items[0][scans]'],
    );
    const part = fc.oneof(
      {
        weight: 4,
        arbitrary: fc
          .tuple(name, fc.constantFrom(PNG, PNG, PNG, bytes(101)), fc.nat(99))
          .map(([sentAs, content, id]) => file(sentAs, content, `${id}.png`)),
      },
      name.map(untouched),
      fc.constantFrom(
        field('items[0][count]', '1'),
        field('extra[count]', '2'),
        field('notes', 'text'),
        json('extra', { count: 3 }),
        json('items', [{ count: 4 }]),
      ),
    );
    const start = fc.subarray([png('cover'), png('photos')], { minLength: 1 });
    const answers = new Set<unknown>();
    await fc.assert(
      fc.asyncProperty(start, fc.array(part, { maxLength: 4 }), async (first, more) => {
        const expected = await byClass.form(...first, ...more);
        answers.add(expected.code);
        for (const route of bySchema)
          expect(outline(await route.form(...first, ...more))).toEqual(outline(expected));
      }),
      runs,
    );
    expect([...answers]).toEqual(expect.arrayContaining([undefined, 'MISSING_PART']));
  },
  timeout,
);
