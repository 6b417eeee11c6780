import { describe, expect, it } from '@jest/globals';
import { Body } from '@nestjs/common';
import { Type } from 'class-transformer';
import { IsBoolean, IsDate, IsInt, IsOptional, IsString, ValidateNested } from 'class-validator';
import {
  FileField,
  FilesField,
  MultipartBody,
  MultipartFile,
  MultipartFiles,
  RequestPart,
  type PartConverter,
} from 'nestjs-multipart';
import { z } from 'zod';
import { startApp, useApp } from '../support/app.js';
import { encode, field, file, FORM_DATA, json, latin1, MB, type Part } from '../support/body.js';
import { EchoController } from '../support/echo.js';
import { controllerOf, fields, routeOf, type Parameter } from '../support/forms.js';

class Item {
  @IsString() name!: string;
  @IsOptional() @IsInt() qty?: number;
}

const FILE = { File: 'a.bin' };
const item = (name: string, qty?: number) => ({ Item: { name, qty } });
const pairs: PartConverter = {
  valuesAreText: true,
  canRead: ({ contentType }) => contentType === 'text/x-pair',
  read: async (part) => ({
    name: (await part.text()).split(':')[0],
    qty: (await part.text()).split(':')[1],
  }),
};

describe('a DTO property and a parameter of the same type', () => {
  class Everything {
    @IsOptional() @IsString() text?: string;
    @IsOptional() @IsInt() count?: number;
    @IsOptional() @IsDate() day?: Date;
    @IsOptional() @IsBoolean() agree?: boolean;
    @IsOptional() @IsInt({ each: true }) ids?: number[];
    @IsOptional() @ValidateNested() item?: Item;
    @IsOptional() @ValidateNested() @Type(() => Item) items?: Item[];
    @IsOptional() open?: Record<string, unknown>;
    @FileField({ required: false }) file?: MultipartFile;
    @FilesField({ required: false }) files!: MultipartFile[];
  }
  const PARAMETERS: Record<string, Parameter> = {
    text: [RequestPart('text'), String],
    count: [RequestPart('count'), Number],
    day: [RequestPart('day'), Date],
    agree: [RequestPart('agree'), Boolean],
    ids: [RequestPart('ids', { type: [Number] }), Array],
    item: [RequestPart('item'), Item],
    items: [RequestPart('items', { type: [Item] }), Array],
    open: [RequestPart('open', { type: Object })],
    file: [MultipartFile('file')],
    files: [MultipartFiles('files'), Array],
  };
  const app = useApp({
    options: {
      strict: true,
      converters: [pairs],
      validation: { whitelist: true, forbidNonWhitelisted: true },
    },
    controllers: Object.entries({
      ...PARAMETERS,
      dto: [MultipartBody(), Everything] as Parameter,
    }).map(([path, parameter]) => controllerOf([parameter], [], path)),
  });
  const partsOf = (sent: (Part | string)[]) =>
    sent.flatMap((part) => (typeof part === 'string' ? fields(part) : part));

  it.each<[string, (Part | string)[], unknown]>([
    ['text', [json('text', 'hi')], 'hi'],
    ['text', ['text="hi"'], '"hi"'],
    ['text', [field('text', 'hi', 'multipart/form-data; charset=utf-8')], 'hi'],
    ['text', [file('text', 'hi', 'a.txt', 'text/plain')], 'hi'],
    ['count', [json('count', '5')], 5],
    ['count', [file('count', '5', 'blob')], 5],
    ['day', [json('day', '2026-01-02')], { Date: '2026-01-02T00:00:00.000Z' }],
    ['agree', ['agree=0&agree=1'], true],
    ['agree', ['agree=true&agree=false'], true],
    ['agree', ['_agree=on'], false],
    ['agree', ['agree=on&_agree=on'], true],
    ['ids', ['_ids=1'], []],
    ['ids', ['_ids=1&ids=2'], [2]],
    ['ids', ['ids.1=2&ids.0=1'], [1, 2]],
    ['ids', ['ids{}=[1,2]'], [1, 2]],
    ['ids', [file('ids', '[1,2]', 'blob', 'application/json')], [1, 2]],
    ['item', ['item{}={"name":"a"}'], item('a')],
    ['item', ['item[name]=a&item.qty=1'], item('a', 1)],
    ['item', [json('item.name', 'a')], item('a')],
    ['item', [file('item', '{"name":"a"}', 'blob')], item('a')],
    ['item', [field('item', 'name=a&qty=1', 'application/x-www-form-urlencoded')], item('a', 1)],
    ['item', [file('item', 'a:1', 'a.pair', 'text/x-pair')], item('a', 1)],
    ['items', ['items[][name]=a&items[][qty]=1&items[][name]=b'], [item('a', 1), item('b')]],
    ['items', ['items.1.name=b&items[0]={"name":"a"}'], [item('a'), item('b')]],
    ['open', ['open{}={"a":1}'], { a: 1 }],
    ['open', [json('open', { a: 1 })], { a: 1 }],
    ['open', ['open[7]=a&open.b=c'], { 7: 'a', b: 'c' }],
    ['file', ['file={}', file('file')], FILE],
    ['file', [file('file', 'x', 'a.bin', 'image')], FILE],
    ['files', [file('files.1', 'x', 'b'), file('files.0')], [FILE, { File: 'b' }]],
    ['files', ['files={"color":null}', file('files'), 'files={}', file('files')], [FILE, FILE]],
  ])('both read %s (%#)', async (name, sent, value) => {
    const expected = JSON.parse(JSON.stringify(value));
    expect((await app.post(`/${name}`, partsOf(sent))).body).toEqual([expected]);
    expect((await app.post('/dto', partsOf(sent))).body).toEqual([
      { Everything: { files: [], [name]: expected } },
    ]);
  });

  it.each<[string, (Part | string)[], RegExp]>([
    ['agree', ['agree=1&agree=1'], /single value|at most 1/],
    ['agree', ['agree=0&agree=1&agree=1'], /single value|at most 1/],
    ['count', ['count=0&count=1'], /single value|at most 1/],
    ['ids', ['ids=1,2'], /one part for each item/],
    ['item', ['item[name]=a&item[qty]=x'], /qty/],
    ['item', ['item={"name":"a"}&item[qty]=1'], /does not fit/],
    ['file', ['file={}'], /as text/],
    ['file', ['file=[]', file('file')], /as text/],
    ['file', [field('file', 'x'.repeat(MB + 1))], /Send it with a filename/],
  ])('both refuse %s (%#)', async (name, sent, message) => {
    for (const path of [`/${name}`, '/dto']) {
      const { status, body } = await app.post(path, partsOf(sent));
      expect([status >= 400 && status < 500, body.message]).toEqual([
        true,
        expect.stringMatching(message),
      ]);
    }
  });
});

it('reads the same habits under a schema', async () => {
  const schema = z.strictObject({
    agree: z.boolean(),
    news: z.boolean(),
    name: z.string(),
    meta: z.object({ a: z.number() }),
  });
  const route = await routeOf([MultipartBody({ schema })]);
  expect(
    await route.form(
      'agree=0&agree=1&_news=on',
      json('name', 'a'),
      file('meta', '{"a":1}', 'blob', 'application/json'),
    ),
  ).toEqual({
    agree: true,
    news: false,
    name: 'a',
    meta: { a: 1 },
  });
});

describe('items[][name]', () => {
  it('puts files into their items, also a list that comes first', async () => {
    class Line {
      @IsString() name!: string;
      @FileField() scan!: MultipartFile;
      @FilesField() pages!: MultipartFile[];
    }
    class Order {
      @ValidateNested() @Type(() => Line) items!: Line[];
    }
    const line = (name: string) => [
      file('items[][pages][]', 'x', name),
      file('items[][pages][]'),
      `items[][name]=${name}`,
      file('items[][scan]', 'x', name),
    ];
    const shown = (name: string) => ({
      Line: { name, scan: { File: name }, pages: [{ File: name }, FILE] },
    });
    const route = await routeOf([MultipartBody(), Order]);
    expect(await route.form(...line('a'), ...line('b'))).toEqual({
      Order: { items: [shown('a'), shown('b')] },
    });
  });

  it('ends an item of @Body() when a key repeats', async () => {
    const route = await routeOf([Body()]);
    expect(await route.form('a[][x]=1&a[][y][]=2&a[][y][]=3&a[][x]=4')).toEqual({
      a: [{ x: '1', y: ['2', '3'] }, { x: '4' }],
    });
  });
});

describe('@Body()', () => {
  it("gets FilePond's metadata", async () => {
    const app = await startApp({
      controllers: [controllerOf([[MultipartFile('file')], [Body()]])],
    });
    expect((await app.post('/', [field('file', '{"a":1}'), file('file')])).body).toEqual([
      FILE,
      { file: '{"a":1}' },
    ]);
  });

  it('says that a JSON Blob counts as a file', async () => {
    const route = await routeOf([Body()]);
    expect((await route.form(file('meta', '{}', 'blob', 'application/json'))).message).toMatch(
      /counts as a file/,
    );
  });

  it("reads axios's meta{} as JSON only under strict", async () => {
    const start = async (strict: boolean) =>
      startApp({
        options: { strict },
        controllers: [controllerOf([[Body()], [MultipartFile('f', { required: false })]])],
      });
    expect((await (await start(true)).post('/', fields('meta{}={"a":1}'))).body[0]).toEqual({
      meta: { a: 1 },
    });
    expect((await (await start(false)).post('/', fields('meta{}={"a":1}'))).body[0]).toEqual({
      'meta{}': '{"a":1}',
    });
  });
});

it("takes FilePond's metadata beside an untyped @RequestPart", async () => {
  const route = await routeOf([RequestPart('file')]);
  expect(await route.form('file={}', file('file'))).toEqual(FILE);
  expect(await route.form('file={"a":1}')).toEqual({ a: 1 });
  expect((await route.form('file={}&file={}')).code).toBe('WRONG_PART_COUNT');
});

describe('text', () => {
  const read = async (part: Part, charset = '') => {
    const { app } = await routeOf([RequestPart('a'), String]);
    const { body } = await app.post('/', [part], {
      headers: { 'content-type': FORM_DATA + charset },
    });
    return body[0] ?? body;
  };

  it.each([
    [json('a', 'é'), 'é'],
    [file('a', 'é', 'a.csv', 'text/csv'), 'é'],
    [file('a', latin1('é'), 'a.csv', 'text/csv'), 'é'],
    [field('a', 'é', 'text/plain; charset=US-ASCII'), 'é'],
    [file('a', 'é', 'a.csv', 'text/csv; charset=ISO-8859-1'), 'Ã©'],
    [field('a', 'é'), 'Ã©'],
  ])('in a request labelled ISO-8859-1 (%#)', async (part, text) => {
    expect(await read(part, '; charset=ISO-8859-1')).toBe(text);
  });

  it.each(['hello', 'привет, мир'])(
    'in unmarked UTF-16 is refused by that name: %s',
    async (text) => {
      const little = Buffer.from(text, 'utf16le');
      for (const content of [little, Buffer.from(little).swap16()]) {
        expect(await read(file('a', content, 'a.txt', 'text/plain'))).toMatchObject({
          code: 'UNREADABLE_PART',
          message: expect.stringContaining('UTF-16'),
        });
      }
      expect(await read(file('a', little, 'a.txt', 'text/plain; charset=utf-16le'))).toBe(text);
    },
  );
});

it('composes safeFilename, and leaves originalFilename', async () => {
  const names = { transform: (each: MultipartFile) => [each.safeFilename, each.originalFilename] };
  const route = await routeOf([MultipartFile('f', names)]);
  expect(await route.form(file('f', 'x', 'a\u0308'))).toEqual(['\u00e4', 'a\u0308']);
});

describe('a broken body', () => {
  const app = useApp({ controllers: [EchoController] });
  const whole = encode([field('a', '1'), field('b', '2')]).toString();

  it.each([
    [whole.replace('1\r\n', '1\n'), /bare LF/],
    [whole.replaceAll('\r\n', '\n'), /bare LF/],
    [whole.replace('name="a"', 'name="a'), /form-data; name="a/],
  ])('gets a message that leads to the fix, under any chunking (%#)', async (text, message) => {
    for (const body of [latin1(text), [...text].map(latin1)]) {
      expect((await app.send('/echo', { body })).body).toMatchObject({
        code: 'MALFORMED_MULTIPART',
        message: expect.stringMatching(message),
      });
    }
  });
});
