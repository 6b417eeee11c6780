import { describe, expect, it } from '@jest/globals';
import { Body, Controller, Post, ValidationPipe } from '@nestjs/common';
import { Expose, Transform, Type } from 'class-transformer';
import {
  IsBoolean,
  IsDate,
  IsInt,
  IsNumber,
  IsObject,
  IsOptional,
  IsString,
  ValidateNested,
} from 'class-validator';
import { FileField, FilesField, Multipart, MultipartBody, MultipartFile } from 'nestjs-multipart';
import { startApp, useApp } from '../support/app.js';
import { encode, field, file, json, MB, PNG, untouched, type Part } from '../support/body.js';
import { show } from '../support/echo.js';
import { RawClient } from '../support/http.js';

class Address {
  @IsInt() zip!: number;
}

class Values {
  @IsOptional() @IsString() title?: string;
  @IsOptional() @IsBoolean() open?: boolean;
  @IsOptional() @IsNumber() price?: number;
  @IsOptional() @IsInt() nullable?: number | null;
  @IsOptional() @IsDate() day?: Date;
  @IsOptional() @IsString({ each: true }) tags?: string[];
  @IsOptional() @IsInt({ each: true }) ids?: number[];
  @IsOptional() @Type(() => Boolean) flags?: boolean[];
  @IsOptional() @ValidateNested() address?: Address;
  @IsOptional() @IsObject() extra?: Record<string, unknown>;
  @IsOptional() @Transform(({ value }) => value === 'true') legacy?: boolean;
  @IsOptional() @Expose({ name: 'is_new' }) isNew?: boolean;
}

class Item {
  @IsOptional() @IsInt() quantity?: number;
  @FileField({ maxSize: 100 }) scan!: MultipartFile;
  @FilesField({ required: false, maxCount: 2 }) extras!: MultipartFile[];
}

class Signed {
  @FileField({ accept: 'image/png' }) signature!: MultipartFile;
}

class Claim extends Signed {
  @IsInt() version: number = 1;
  @IsOptional() @ValidateNested() @Type(() => Item) items?: Item[];
}

class Profile {
  @ValidateNested() owner!: Signed;
  @IsOptional() @ValidateNested() witness?: Signed;
}

class Folder {
  @FilesField({ required: false }) files!: MultipartFile[];
  @Type(() => Folder) folders?: Folder[];
}

@Controller()
class BodyController {
  @Post('values') values(@MultipartBody() values: Values) {
    return (show(values) as any).Values;
  }
  @Post('claim')
  @Multipart({ validation: { whitelist: true, forbidNonWhitelisted: true } })
  claim(@MultipartBody() claim: Claim) {
    return (show(claim) as any).Claim;
  }
  @Post('profile') profile(@MultipartBody() profile: Profile) {
    return show(profile);
  }
  @Post('folder')
  @Multipart({ validation: { whitelist: true } })
  folder(@MultipartBody() folder: Folder) {
    return show(folder);
  }
  @Post('nested') nested(@Body() body: object) {
    return body;
  }
  @Post('validated') validated(
    @Body(
      new ValidationPipe({ transform: true, transformOptions: { enableImplicitConversion: true } }),
    )
    body: Address,
    @MultipartFile('f') _file: MultipartFile,
  ) {
    return show(body);
  }
}

const fields = (query: string) =>
  query.split('&').map((pair) => field(...(pair.split('=') as [string, string])));
const strictPipe = new ValidationPipe({
  transform: true,
  whitelist: true,
  validateCustomDecorators: true,
});

describe.each([
  ['no global pipe', []],
  ['a strict global pipe', [strictPipe]],
])('@MultipartBody() with %s', (_title, pipes) => {
  const app = useApp({
    controllers: [BodyController],
    configure: (nest) => nest.useGlobalPipes(...pipes),
  });
  const post = async (path: string, parts: Part[]) => (await app.post(path, parts)).body;
  const signature = file('signature', PNG, 's.png');
  const item = (scan: string, rest = {}) => ({
    Item: { scan: { File: scan }, extras: [], ...rest },
  });

  it.each([
    [
      'open=false&price=1.5&nullable=3&title=007',
      { open: false, price: 1.5, nullable: 3, title: '007' },
    ],
    ['open=on', { open: true }],
    ['price=&open=&day=&address=&ids=&title=', { title: '' }],
    ['day=2026-04-03', { day: { Date: '2026-04-03T00:00:00.000Z' } }],
    ['tags=a&ids=1&flags=false', { tags: ['a'], ids: [1], flags: [false] }],
    ['tags[]=a&tags[]=b&ids[5]=2&ids[1]=1', { tags: ['a', 'b'], ids: [1, 2] }],
    ['tags=["a","b"]', { tags: ['a', 'b'] }],
    ['tags=[draft]', { tags: ['[draft]'] }],
    ['address={"zip":1}', { address: { Address: { zip: 1 } } }],
    ['address[zip]=1', { address: { Address: { zip: 1 } } }],
    ['address.zip=1', { address: { Address: { zip: 1 } } }],
    ['extra={"k":[1]}', { extra: { k: [1] } }],
    ['legacy=true&is_new=false', { legacy: true, isNew: false }],
  ])('binds %s', async (query, values) => {
    expect(await post('/values', fields(query))).toEqual(values);
  });

  it('takes a nested DTO as a JSON Blob', async () => {
    const blob = file('address', '{"zip":1}', 'blob', 'application/json');
    expect(await post('/values', [blob])).toEqual({ address: { Address: { zip: 1 } } });
  });

  it.each([
    ['price=1,5&day=03/04/2026&nullable=1.5', ['price', 'day', 'nullable']],
    ['open=perhaps', ['open']],
    ['price=1&price=2', ['price']],
    ['title[x]=1', ['title']],
    ['ids=1&ids=x', ['ids.1']],
    ['address={', ['address']],
    ['address=[]', ['address']],
    ['address.zip=x', ['address.zip']],
    ['constructor=x', ['constructor']],
  ])('refuses %s by name', async (query, paths) => {
    const body = await post('/values', fields(query));
    expect(body.code).toBe('INVALID_PART');
    expect(body.errors.map((error: any) => error.path)).toEqual(paths);
  });

  it('binds files at any depth, in either spelling, and keeps defaults', async () => {
    const parts = [
      file('items[7].scan', 'x', 'second'),
      field('items[7][quantity]', '2'),
      file('items[0][scan]', 'x', 'first'),
      file('items.0.extras[]', 'x', 'extra'),
      untouched('items[7][extras]'),
      field('version', ''),
      signature,
    ];
    expect(await post('/claim', parts)).toEqual({
      signature: { File: 's.png' },
      version: 1,
      items: [item('first', { extras: [{ File: 'extra' }] }), item('second', { quantity: 2 })],
    });
  });

  it('joins files to items sent as JSON', async () => {
    const parts = [signature, json('items', [{ quantity: 1 }]), file('items[0][scan]', 'x', 'a')];
    expect((await post('/claim', parts)).items).toEqual([item('a', { quantity: 1 })]);
  });

  it('binds a DTO that holds its own kind', async () => {
    expect(await post('/folder', [file('folders[0].folders[0].files', 'x', 'deep')])).toEqual({
      Folder: {
        files: [],
        folders: [{ Folder: { files: [], folders: [{ Folder: { files: [{ File: 'deep' }] } }] } }],
      },
    });
  });

  it.each<[Part[], string, string | undefined]>([
    [[], 'MISSING_PART', 'signature'],
    [[field('signature', '[object File]')], 'MISSING_PART', 'signature'],
    [[file('signatur', PNG)], 'MISSING_PART', 'signature'],
    [[signature, signature], 'WRONG_PART_COUNT', 'signature'],
    [[file('signature', 'text')], 'UNSUPPORTED_FILE_TYPE', 'signature'],
    [[signature, file('version')], 'UNEXPECTED_PART', 'version'],
    [[signature, field('items[0][quantity]', '1')], 'MISSING_PART', 'items[0][scan]'],
    [
      [signature, field('items[0][quantity]', '1'), file('items[0][scn]')],
      'MISSING_PART',
      'items[0][scan]',
    ],
    [[signature, file('items[0][scan]', 101)], 'FILE_TOO_LARGE', 'items[0][scan]'],
    [
      [signature, file('items[0][scan]'), file('items[0].scan')],
      'WRONG_PART_COUNT',
      'items[0][scan]',
    ],
    [
      [signature, ...Array(3).fill(file('items[0][extras]'))],
      'WRONG_PART_COUNT',
      'items[0][extras]',
    ],
    [
      [signature, json('items', []), file('items[0][scan]')],
      'INVALID_FIELD_NAME',
      'items[0][scan]',
    ],
    [[signature, file('items[99999][scan]')], 'INVALID_FIELD_NAME', 'items[99999][scan]'],
    [[signature, field('__proto__.x', '1')], 'INVALID_FIELD_NAME', '__proto__.x'],
    [[signature, json('items', [{ scan: { size: 1 } }])], 'MISSING_PART', 'items[0][scan]'],
    [
      [signature, json('items', [{ extras: [{}] }]), file('items[0][scan]')],
      'INVALID_PART',
      undefined,
    ],
    [[signature, field('items', '{'), file('items[0][scan]')], 'INVALID_PART', undefined],
    [[signature, field('admin', '1')], 'INVALID_PART', undefined],
  ])('refuses case %#', async (parts, code, part) => {
    const body = await post('/claim', parts);
    expect([body.code, body.part]).toEqual([code, part]);
  });

  it('needs the file of a nested DTO unless that DTO is optional', async () => {
    expect(await post('/profile', [])).toMatchObject({
      code: 'MISSING_PART',
      part: 'owner[signature]',
    });
    expect(await post('/profile', [file('owner.signature', PNG, 'o')])).toEqual({
      Profile: { owner: { Signed: { signature: { File: 'o' } } } },
    });
  });

  it('enforces a nested limit while reading', async () => {
    const body = encode([file('items[0][scan]', MB)]);
    const client = await RawClient.post(app.port, '/claim', body.length);
    await client.write(body.subarray(0, 1000));
    expect((await client.answer()).body.code).toBe('FILE_TOO_LARGE');
    client.destroy();
  });
});

it('runs no transform or validator for a form with an unexpected file', async () => {
  const seen: unknown[] = [];
  class Watched {
    @Transform(({ value }) => seen.push(value)) title!: string;
    @FileField() cover!: MultipartFile;
  }
  @Controller()
  class WatchedController {
    @Post() route(@MultipartBody() _dto: Watched) {}
  }
  const app = await startApp({ controllers: [WatchedController] });
  const post = async (...files: Part[]) =>
    (await app.post('/', [field('title', 'a'), ...files])).body.code;
  expect(await post(file('cover'), file('other'))).toBe('UNEXPECTED_PART');
  expect(await post(file('covr'))).toBe('MISSING_PART');
  expect(seen).toEqual([]);
});

describe('@Body()', () => {
  const app = useApp({ controllers: [BodyController] });

  it.each([
    ['a=1&b=2&a=3', { a: ['1', '3'], b: '2' }],
    ['a[b][c]=1&a[d][]=2', { a: { b: { c: '1' }, d: ['2'] } }],
    ['a[9]=y&a[2]=x&a[]=z', { a: ['x', 'y', 'z'] }],
    ['a[0][x]=1&a[0][y]=2&a[][x]=3', { a: [{ x: '1', y: '2' }, { x: '3' }] }],
    [
      'a.b=1&c[=2&toString=3&constructor=4',
      { 'a.b': '1', 'c[': '2', toString: '3', constructor: '4' },
    ],
  ])('nests %s', async (query, body) => {
    expect((await app.post('/nested', fields(query))).raw.toString()).toBe(JSON.stringify(body));
  });

  it("works with the app's ValidationPipe", async () => {
    expect((await app.post('/validated', [field('zip', '5'), file('f')])).body).toEqual({
      Address: { zip: 5 },
    });
    expect((await app.post('/validated', [file('f')])).body.message).toEqual([
      'zip must be an integer number',
    ]);
  });

  it('refuses a file it would lose, and leaves JSON alone', async () => {
    expect((await app.post('/nested', [file('f')])).body.code).toBe('UNEXPECTED_PART');
    const answer = await app.send('/nested', {
      body: '{"a":1}',
      headers: { 'content-type': 'application/json' },
    });
    expect(answer.body).toEqual({ a: 1 });
  });
});
