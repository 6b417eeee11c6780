import { describe, expect, it } from '@jest/globals';
import { Controller, Inject, Injectable, Post, ValidationPipe } from '@nestjs/common';
import { Type } from 'class-transformer';
import { IsDate, IsInt, IsOptional, IsString, Min, ValidateNested } from 'class-validator';
import {
  Multipart,
  MultipartFile,
  RequestPart,
  type MultipartPart,
  type PartConverter,
  type PartReadHook,
} from 'nestjs-multipart';
import { z } from 'zod';
import { useApp } from '../support/app.js';
import { field, file, json, latin1, MB, PNG, type Part } from '../support/body.js';
import { show } from '../support/echo.js';

class Track {
  @IsInt() @Min(1) seconds!: number;
}

class Album {
  @IsString() title!: string;
  @IsOptional() @IsDate() released?: Date;
  @IsOptional() @ValidateNested() @Type(() => Track) tracks?: Track[];
  @IsOptional() @ValidateNested() bonus?: Track;
}

@Injectable()
class Separator {
  value = ';';
}

@Injectable()
class LinesConverter implements PartConverter {
  readonly valuesAreText = true;

  constructor(@Inject(Separator) private readonly separator: Separator) {}

  canRead({ contentType }: MultipartPart) {
    return contentType === 'text/x-tracks' || contentType === 'application/json';
  }

  async read(part: MultipartPart) {
    const text = await part.text();
    if (text === '') throw new Error('no\ntracks');
    return text.split(this.separator.value).map((seconds) => ({ seconds }));
  }
}

const reversing: PartReadHook = {
  beforeRead: async (part) => ({
    bytes: (await part.bytes()).reverse(),
    contentType: 'application/json',
  }),
  afterRead: (value: any, part) => ({ title: `${part.fieldName}:${value.title}` }),
};

@Controller()
class PartsController {
  @Post('string') string(@RequestPart('a') a: string) {
    return [show(a)];
  }
  @Post('number') number(@RequestPart('a') a: number) {
    return [show(a)];
  }
  @Post('boolean') boolean(@RequestPart('a') a: boolean) {
    return [show(a)];
  }
  @Post('date') date(@RequestPart('a') a: Date) {
    return [show(a)];
  }
  @Post('buffer') buffer(@RequestPart('a') a: Buffer) {
    return [show(a)];
  }
  @Post('object') object(@RequestPart('a') a: MultipartFile) {
    return [show(a)];
  }
  @Post('file') file(@RequestPart('a', { type: MultipartFile }) a: MultipartFile) {
    return [show(a)];
  }
  @Post('dto') dto(@RequestPart('a') a: Album) {
    return [show(a)];
  }
  @Post('dtos') dtos(@RequestPart('a', { type: [Track] }) a: Track[]) {
    return [show(a)];
  }
  @Post('numbers') numbers(@RequestPart('a', { type: [Number] }) a: number[]) {
    return [show(a)];
  }
  @Post('list') list(@RequestPart('a') a: string[]) {
    return [show(a)];
  }
  @Post('schema') schema(
    @RequestPart('a', { schema: z.object({ n: z.number(), tags: z.string().array().default([]) }) })
    a: object,
  ) {
    return [show(a)];
  }
  @Post('default') default(
    @RequestPart('a', { defaultValue: 7 }) a: number,
    @RequestPart('b', { defaultValue: { seen: [] } }) b: { seen: number[] },
  ) {
    return [a, b.seen.push(1)];
  }
  @Post('converter')
  @Multipart({ converters: [LinesConverter] })
  converter(@RequestPart('a', { type: [Track] }) a: Track[]) {
    return [show(a)];
  }
  @Post('hooks')
  @Multipart({ converters: [reversing] })
  hooks(@RequestPart('a') a: Album) {
    return [show(a)];
  }
  @Post('strict')
  @Multipart({
    validation: { whitelist: true, forbidNonWhitelisted: true, errorHttpStatusCode: 422 },
  })
  strict(@RequestPart('a') _a: Album) {}
  @Post('unchecked')
  @Multipart({ validation: false })
  unchecked(@RequestPart('a') a: Album) {
    return [show(a)];
  }
  @Post('own-pipe')
  @Multipart({ validation: false })
  ownPipe(@RequestPart('a', new ValidationPipe({ validateCustomDecorators: true })) _a: Album) {}
}

const cloningPipe = {
  transform: (value: any) => (typeof value === 'object' ? { ...value } : value),
};
const strictPipe = new ValidationPipe({
  transform: true,
  whitelist: true,
  validateCustomDecorators: true,
});

describe.each([
  ['no global pipe', []],
  ['global pipes that validate and copy', [strictPipe, cloningPipe]],
])('with %s', (_title, pipes) => {
  const app = useApp({
    controllers: [PartsController],
    providers: [Separator],
    configure: (nest) => nest.useGlobalPipes(...pipes),
  });
  const post = async (path: string, parts: Part | Part[]) =>
    (await app.post(path, [parts].flat())).body;
  const album = '{"title":"é"}';
  const utf16 = Buffer.from(`\ufeff${album}\r\n`, 'utf16le');
  const tracks = [{ Track: { seconds: 1 } }, { Track: { seconds: 2 } }];

  it.each<[string, Part | Part[], unknown]>([
    ['/string', field('a', ' é '), ' é '],
    ['/string', field('a', ''), ''],
    ['/string', file('a', 'from a file', 'a.txt', 'text/plain'), 'from a file'],
    ['/string', json('a', 'quoted'), 'quoted'],
    ['/string', json('a', { k: 1 }), '{"k":1}'],
    ['/number', field('a', '-1.5e2'), -150],
    ['/number', json('a', 0), 0],
    ['/boolean', field('a', 'false'), false],
    ['/boolean', field('a', 'on'), true],
    ['/date', field('a', '2026-04-03'), { Date: '2026-04-03T00:00:00.000Z' }],
    ['/date', field('a', '2026-04-03T10:00'), { Date: '2026-04-03T10:00:00.000Z' }],
    ['/date', json('a', '2026-04-03T10:00:00+02:00'), { Date: '2026-04-03T08:00:00.000Z' }],
    ['/buffer', field('a', latin1('\xff\x00')), { Buffer: 'ff00' }],
    ['/buffer', file('a', latin1('\xff'), 'a.png', 'image/png'), { Buffer: 'ff' }],
    ['/object', json('a', { k: 1 }), { k: 1 }],
    ['/object', field('a', '{"k":1}'), { k: 1 }],
    ['/object', file('a', '{"k":1}', 'blob', 'application/ld+json'), { k: 1 }],
    ['/object', field('a', 'plain'), 'plain'],
    [
      '/object',
      field('a', 'k[x]=%C3%A9+1&l=1&l=2', 'application/x-www-form-urlencoded'),
      { k: { x: 'é 1' }, l: ['1', '2'] },
    ],
    ['/object', file('a', 2 * MB, 'scan.png', 'image/png'), { File: 'scan.png' }],
    ['/object', file('a', 'x', 'notes.txt', 'text/plain'), { File: 'notes.txt' }],
    ['/file', file('a', '{}', 'a.json', 'application/json'), { File: 'a.json' }],
    ['/dto', field('a', album), { Album: { title: 'é' } }],
    ['/dto', field('a', album, 'text/plain'), { Album: { title: 'é' } }],
    ['/dto', file('a', album, 'blob'), { Album: { title: 'é' } }],
    [
      '/dto',
      file('a', `\ufeff${album}\r\n`, 'a.json', 'application/json'),
      { Album: { title: 'é' } },
    ],
    ['/dto', file('a', utf16, 'a.json', 'application/json'), { Album: { title: 'é' } }],
    [
      '/dto',
      file('a', Buffer.from(utf16).swap16(), 'a.json', 'application/json'),
      { Album: { title: 'é' } },
    ],
    [
      '/dto',
      field('a', latin1(album), 'application/json; charset=windows-1252'),
      { Album: { title: 'é' } },
    ],
    [
      '/dto',
      json('a', {
        title: '',
        released: '2026-01-02',
        tracks: [{ seconds: 1 }, { seconds: 2 }],
        bonus: { seconds: 1 },
      }),
      {
        Album: {
          title: '',
          released: { Date: '2026-01-02T00:00:00.000Z' },
          tracks,
          bonus: tracks[0],
        },
      },
    ],
    [
      '/dto',
      field('a', 'title=t&bonus[seconds]=1', 'application/x-www-form-urlencoded'),
      { Album: { title: 't', bonus: tracks[0] } },
    ],
    ['/dtos', json('a', [{ seconds: 1 }, { seconds: 2 }]), tracks],
    ['/dtos', [json('a', { seconds: 1 }), field('a[]', '{"seconds":2}')], tracks],
    ['/numbers', [field('a', '1'), field('a', '2')], [1, 2]],
    ['/numbers', field('a', '[1,2]'), [1, 2]],
    ['/list', [field('a', '1'), field('a', 'b')], ['1', 'b']],
    ['/schema', field('a', '{"n":1}'), { n: 1, tags: [] }],
    ['/converter', field('a', '1;2', 'text/x-tracks'), tracks],
    ['/converter', field('a', '1;2', 'application/json'), tracks],
    ['/hooks', file('a', Buffer.from(album).reverse()), { Album: { title: 'a:é' } }],
    ['/unchecked', json('a', { title: 1 }), { Album: { title: 1 } }],
  ])('%s converts case %#', async (path, parts, value) => {
    expect(await post(path, parts)).toEqual([value]);
  });

  it.each<[string, Part | Part[], string, RegExp]>([
    ['/number', field('a', '1,5'), 'UNREADABLE_PART', /'1,5' is not a number/],
    ['/number', field('a', '0x10'), 'UNREADABLE_PART', /not a number/],
    ['/number', field('a', '9007199254740993'), 'UNREADABLE_PART', /not a number/],
    ['/number', field('a', ' '), 'MISSING_PART', /sent blank/],
    ['/number', [field('a', '1'), field('a', '2')], 'WRONG_PART_COUNT', /at most 1/],
    ['/boolean', field('a', 'maybe'), 'UNREADABLE_PART', /not true or false/],
    ['/date', field('a', '03/04/2026'), 'UNREADABLE_PART', /not a date/],
    ['/date', field('a', '2026-02-30'), 'UNREADABLE_PART', /not a date/],
    ['/string', file('a', PNG, 'a.png', 'image/png'), 'UNSUPPORTED_PART_TYPE', /image\/png/],
    ['/object', field('a', '{"k":'), 'UNREADABLE_PART', /not valid JSON/],
    ['/object', field('a', '[object File]'), 'UNREADABLE_PART', /not valid JSON/],
    ['/object', field('a', '{"k":{"__proto__":{}}}'), 'UNREADABLE_PART', /__proto__/],
    ['/object', field('a', '['.repeat(9000) + ']'.repeat(9000)), 'UNREADABLE_PART', /levels deep/],
    ['/object', file('a', MB + 1, 'blob', 'application/json'), 'FIELD_TOO_LARGE', /1048576/],
    ['/file', field('a', 'text'), 'MISSING_PART', /as text/],
    ['/dto', field('a', '<a/>', 'application/xml'), 'UNSUPPORTED_PART_TYPE', /application\/xml/],
    ['/dto', file('a', latin1(album), 'a.json', 'application/json'), 'UNREADABLE_PART', /utf-8/],
    ['/dto', json('a', [{ title: '' }]), 'INVALID_PART', /must be an object/],
    ['/dto', json('a', null), 'INVALID_PART', /must be an object/],
    [
      '/dto',
      json('a', { title: '', released: '03/04/2026' }),
      'INVALID_PART',
      /released: .* not a date/,
    ],
    ['/dto', json('a', { title: '', x: { constructor: 1 } }), 'INVALID_PART', /x.constructor/],
    ['/dto', json('a', { ...Array(1001).fill(0) }), 'INVALID_PART', /more than 1000 keys/],
    ['/dtos', json('a', [{ seconds: 1 }, { seconds: '2' }]), 'INVALID_PART', /1\.seconds/],
    ['/schema', json('a', { n: 'x', tags: [1] }), 'INVALID_PART', /n: .*; tags\.0: /],
    ['/converter', field('a', '', 'text/x-tracks'), 'UNREADABLE_PART', /no\\u000atracks/],
  ])('%s refuses case %#', async (path, parts, code, message) => {
    expect(await post(path, parts)).toMatchObject({
      code,
      part: 'a',
      message: expect.stringMatching(message),
    });
  });

  it('lists every path and message', async () => {
    const { errors } = await post(
      '/dto',
      json('a', { tracks: [{ seconds: 0 }], bonus: { seconds: 1.5 } }),
    );
    expect(errors).toEqual([
      { path: 'title', message: 'title must be a string' },
      { path: 'tracks.0.seconds', message: 'seconds must not be less than 1' },
      { path: 'bonus.seconds', message: 'seconds must be an integer number' },
    ]);
  });

  it('gives each request a fresh default', async () => {
    expect(await post('/default', [])).toEqual([7, 1]);
    expect(await post('/default', field('a', ''))).toEqual([7, 1]);
    expect(await post('/default', field('a', '0'))).toEqual([0, 1]);
  });

  it("takes ValidationPipe's options", async () => {
    expect(await post('/strict', json('a', { title: '', admin: true }))).toMatchObject({
      statusCode: 422,
      errors: [{ path: 'admin' }],
    });
  });

  it("shows the parameter's own pipes its type", async () => {
    expect((await post('/own-pipe', json('a', {}))).message).toEqual(['title must be a string']);
  });
});
