import { expect, it } from '@jest/globals';
import { Body, Controller, Post } from '@nestjs/common';
import { Type } from 'class-transformer';
import { IsInt, IsOptional, ValidateNested } from 'class-validator';
import fc from 'fast-check';
import {
  FileField,
  FilesField,
  MultipartBody,
  MultipartFile,
  MultipartStream,
} from 'nestjs-multipart';
import { useApp } from '../support/app.js';
import { cut, encode, field, file, fixture, latin1, PNG, type Part } from '../support/body.js';
import { EchoController } from '../support/echo.js';
import { runs, timeout } from '../support/property-runs.js';

class Node {
  @IsOptional() @IsInt() n?: number;
  @IsOptional() @IsInt({ each: true }) list?: number[];
  @FileField({ required: false }) f?: MultipartFile;
  @FilesField({ required: false }) files?: MultipartFile[];
  @IsOptional() @ValidateNested() @Type(() => Node) a?: Node;
  @IsOptional() @ValidateNested() @Type(() => Node) items?: Node[];
}

function countFiles(value: any): number {
  if (value?.isFile) return 1;
  if (typeof value !== 'object' || !value) return 0;
  return Object.values(value).reduce<number>((sum, each) => sum + countFiles(each), 0);
}

@Controller()
class FuzzController {
  @Post('streamed') async streamed(@MultipartStream() parts: MultipartStream) {
    const contents = [];
    for await (const part of parts) contents.push((await part.bytes()).toString('latin1'));
    return contents;
  }
  @Post('body') body(@Body() body: object) {
    return body;
  }
  @Post('dto') dto(@MultipartBody() node: Node) {
    return { files: countFiles(node) };
  }
  @Post('png') png(@MultipartFile('f', { accept: 'image/png' }) _file: MultipartFile) {}
  @Post('accept') accept(
    @MultipartFile('f', { accept: 'image/*,.zip,.csv,.docx,audio/*' }) _file: MultipartFile,
  ) {}
}

const app = useApp({
  controllers: [EchoController, FuzzController],
  options: { maxInMemorySize: 150 },
});

const chunkSizes = fc.array(fc.integer({ min: 1, max: 120 }), { minLength: 1, maxLength: 8 });

function expectResultOrRefusal({ status, body }: { status: number; body: any }) {
  if (status === 201) return;
  expect([400, 413, 415]).toContain(status);
  expect(body.code).toMatch(/^[A-Z_]+$/);
}

const BOUNDARY = '-a-b';
const tricky = fc.constantFrom(
  '\r',
  '\n',
  '\r\n',
  '-',
  '\r\n--',
  '\r\n---a-',
  '=',
  ' ',
  '\t',
  '"',
  ';',
);
const textOf = (maxLength: number) =>
  fc
    .string({
      unit: fc.oneof(tricky, fc.string({ unit: 'binary', minLength: 1, maxLength: 1 })),
      maxLength,
    })
    .filter((text) => !text.startsWith('\ufeff'));
// What HTML's escaping leaves ambiguous is taken out: backslashes, `%` and encoded words.
const names = textOf(12)
  .map((text) => text.replace(/[\\/%?]|(?![\r\n\t])\p{Cc}/gu, '_'))
  .filter((name) => !['', '.', '..', '_charset_'].includes(name));
const escaped = (name: string) => name.replace(/["\r\n]/g, encodeURIComponent);

const ENCODERS: Record<string, (content: Buffer) => Buffer | string> = {
  binary: (content) => content,
  base64: (content) => content.toString('base64').replace(/.{76}/g, '$&\r\n'),
  'quoted-printable': (content) =>
    [...content]
      .map(
        (byte, at) =>
          (byte > 61 && byte < 127
            ? String.fromCharCode(byte)
            : `=${byte.toString(16).padStart(2, '0')}`) + (at % 20 ? '' : '=\r\n'),
      )
      .join(''),
};

const anyPart = fc.record({
  name: names,
  filename: fc.option(names, { nil: undefined }),
  text: textOf(60),
  binary: fc.uint8Array({ maxLength: 200 }),
  encoding: fc.constantFrom(...Object.keys(ENCODERS)),
});

it(
  'round-trips any form under any chunking',
  () =>
    fc.assert(
      fc.asyncProperty(fc.array(anyPart, { maxLength: 6 }), chunkSizes, async (parts, sizes) => {
        const contents = parts.map(({ filename, text, binary }) =>
          Buffer.concat([Buffer.from(text), filename ? binary : Buffer.of()]),
        );
        fc.pre(!contents.some((content) => content.includes(BOUNDARY)));
        const wire = parts.map(({ name, filename, encoding }, at): Part => {
          const { headers } = filename
            ? file(escaped(name), '', escaped(filename))
            : field(escaped(name), '');
          return {
            headers: [...headers, `Content-Transfer-Encoding: ${encoding}`],
            content: ENCODERS[encoding]!(contents[at]!),
          };
        });
        const request = {
          body: cut(encode(wire, BOUNDARY), sizes),
          headers: { 'content-type': `multipart/form-data; boundary=${BOUNDARY}` },
        };
        expect((await app.send('/echo', request)).body).toMatchObject(
          parts.map(({ name, filename, text }, at) =>
            filename
              ? { name, filename, content: contents[at]!.toString('latin1') }
              : { name, value: text },
          ),
        );
        expect((await app.send('/streamed', request)).body).toEqual(
          contents.map((each) => each.toString('latin1')),
        );
      }),
      runs,
    ),
  timeout,
);

const cases: any[] = JSON.parse(fixture('wire-cases.json').toString());
const insertion = fc.oneof(
  tricky,
  fc.constantFrom(
    '',
    '\r\n--XbX',
    '\r\n--XbX--',
    '\\',
    '*',
    '*0*',
    '%',
    '=?',
    '?=',
    "'",
    '\x1b',
    '\xff',
    '\0',
    '[',
    ']',
    ':',
  ),
  fc.uint8Array({ maxLength: 3 }).map((random) => Buffer.from(random).toString('latin1')),
);
const edits = fc.array(fc.tuple(fc.nat(), fc.nat(6), insertion), { minLength: 1, maxLength: 4 });
const mutate = (text: string, changes: [number, number, string][]) =>
  latin1(
    changes.reduce((result, [where, length, added]) => {
      const at = where % (result.length + 1);
      return result.slice(0, at) + added + result.slice(at + length);
    }, text),
  );

it(
  'answers any mutated body with a result or a refusal, the same under any chunking',
  () =>
    fc.assert(
      fc.asyncProperty(
        fc.constantFrom(...cases),
        edits,
        chunkSizes,
        async (sample, changes, sizes) => {
          const body = mutate(sample.body, changes);
          const headers = { 'content-type': sample.contentType };
          const whole = await app.send('/echo', { body, headers });
          expectResultOrRefusal(whole);
          expect((await app.send('/echo', { body: cut(body, sizes), headers })).body).toEqual(
            whole.body,
          );
        },
      ),
      runs,
    ),
  timeout,
);

const keys = fc.constantFrom(
  'a',
  'items',
  'n',
  'list',
  'f',
  'files',
  'x',
  '0',
  '2',
  '',
  'constructor',
  'toString',
  '__proto__',
  'length',
);
const paths = fc
  .tuple(keys, fc.array(fc.tuple(keys, fc.boolean()), { maxLength: 4 }))
  .map(
    ([root, steps]) =>
      (root || 'a') + steps.map(([key, dot]) => (dot ? `.${key}` : `[${key}]`)).join(''),
  );
const values = fc.oneof(
  fc.constantFrom('', '1', '[]', '{}', '[{}]', '[[]]', 'null', '[null]'),
  fc.object({ key: keys, maxDepth: 2 }).map((value) => JSON.stringify(value)),
);

/** Names that `Node` declares as files, so that a good share of the forms is taken. */
const declaredFilePaths = fc
  .tuple(
    fc.array(fc.constantFrom('a', 'items.0', 'items.2'), { maxLength: 2 }),
    fc.constantFrom('f', 'files', 'files[]', 'files[2]'),
  )
  .map(([owners, name]) => [...owners, name].join('.'));

it(
  'binds any field names or refuses them, and never loses a file',
  async () => {
    let takenWithFiles = 0;
    await fc.assert(
      fc.asyncProperty(
        fc.array(fc.tuple(paths, values), { maxLength: 3 }),
        fc.array(fc.oneof(paths, declaredFilePaths), { maxLength: 3 }),
        async (pairs, filePaths) => {
          const fields = pairs.map(([name, value]) => field(name, value));
          expectResultOrRefusal(await app.post('/body', fields));
          const answer = await app.post('/dto', [
            ...fields,
            ...filePaths.map((name) => file(name)),
          ]);
          expectResultOrRefusal(answer);
          if (answer.status !== 201) return;
          expect(answer.body.files).toBe(filePaths.length);
          if (filePaths.length > 0) takenWithFiles++;
        },
      ),
      runs,
    );
    expect(takenWithFiles).toBeGreaterThan(10);
  },
  timeout,
);

const starts = fc.constantFrom(
  PNG.toString('latin1'),
  `PK\x03\x04${'\0'.repeat(26)}PK\x01\x02${'\0'.repeat(42)}PK\x05\x06${'\0'.repeat(8)}\x2e\0\0\0${'\0'.repeat(6)}`,
  'II*\0\x08\0\0\0\x01\0',
  'ID3\x03\0\0\0\0\0\x02\0\0\xff\xfb',
  '<?xml ?><!-- --><!DOCTYPE a []><svg>',
  '\xff\xfea\0',
);

const PNG_SIGNATURE = PNG.subarray(0, 8);

it(
  'takes a mutated file as a PNG only while it starts like one',
  async () => {
    const verdicts = new Set<number>();
    await fc.assert(
      fc.asyncProperty(starts, edits, async (start, changes) => {
        const content = mutate(start, changes);
        fc.pre(!content.includes('--XbX'));
        expectResultOrRefusal(await app.post('/accept', [file('f', content, 'a.csv')]));
        const { status } = await app.post('/png', [file('f', content, 'a.png', 'image/png')]);
        verdicts.add(status);
        if (!content.subarray(0, 8).equals(PNG_SIGNATURE)) expect(status).toBe(415);
        if (content.subarray(0, 41).equals(PNG.subarray(0, 41))) expect(status).toBe(201);
      }),
      runs,
    );
    expect([...verdicts].sort()).toEqual([201, 415]);
  },
  timeout,
);
