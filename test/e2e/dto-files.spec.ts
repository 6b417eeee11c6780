import { describe, expect, it } from '@jest/globals';
import { Body, ValidationPipe } from '@nestjs/common';
import * as mappedTypes from '@nestjs/mapped-types';
import * as swagger from '@nestjs/swagger';
import { instanceToPlain, Type } from 'class-transformer';
import * as v from 'class-validator';
import { FileField, FilesField, MultipartBody, type MultipartFile } from 'nestjs-multipart';
import { field, file, json, PNG } from '../support/body.js';
import { asJson, controllerOf, routeOf } from '../support/forms.js';

const FILE = { File: 'a.bin' };
const valuesOf = (shown: object) => Object.values(shown)[0];

class Album {
  @v.IsString() title!: string;
  @FileField({ maxSize: 10 }) cover!: MultipartFile;
}

it('leaves a DTO as it is for a JSON route', async () => {
  const pipe = new ValidationPipe({ whitelist: true, forbidNonWhitelisted: true });
  const route = await routeOf([MultipartBody(pipe), Album], {
    controllers: [controllerOf([[Body(pipe), Album]], [], 'json')],
  });
  expect(await route.form('title=a', file('cover'))).toEqual({
    Album: { title: 'a', cover: FILE },
  });
  const forged = await route.app.send('/json', asJson({ title: 'a', cover: { location: 'x' } }));
  expect(forged.body.message).toEqual(['property cover should not exist']);
  expect(instanceToPlain(Object.assign(new Album(), { cover: 'x' })).cover).toBe('x');
});

it('takes a DTO of files alone under forbidUnknownValues', async () => {
  class Inner {
    @FileField() scan!: MultipartFile;
  }
  class Outer {
    @v.ValidateNested() inner!: Inner;
  }
  const options = { validation: { forbidUnknownValues: true, whitelist: true } };
  expect(await (await routeOf([MultipartBody(), Inner], { options })).form(file('scan'))).toEqual({
    Inner: { scan: FILE },
  });
  expect(
    await (await routeOf([MultipartBody(), Outer], { options })).form(file('inner.scan')),
  ).toEqual({ Outer: { inner: { Inner: { scan: FILE } } } });
});

describe.each<[string, any]>([
  ['@nestjs/mapped-types', mappedTypes],
  ['@nestjs/swagger', swagger],
])('the helpers of %s', (_name, { IntersectionType, OmitType, PartialType, PickType }) => {
  class Extra {
    @v.IsOptional() @v.IsInt() year?: number;
  }
  const start = (base: any) => routeOf([MultipartBody(), class Dto extends base {}]);

  it.each([
    ['PickType', () => PickType(Album, ['title', 'cover']), true],
    ['OmitType', () => OmitType(Album, []), true],
    ['IntersectionType', () => IntersectionType(Extra, Album), true],
    ['PartialType', () => PartialType(Album), false],
    ['PickType of PartialType', () => PickType(PartialType(Album), ['cover']), false],
    ['PartialType of OmitType', () => PartialType(OmitType(Album, [])), false],
    ['IntersectionType with PartialType', () => IntersectionType(Extra, PartialType(Album)), false],
    ['PickType beside PartialType', () => PartialType(Album) && PickType(Album, ['cover']), true],
  ])('%s passes a file field on', async (_helper, base, isRequired) => {
    const route = await start(base());
    expect(valuesOf(await route.form('title=a', file('cover'))).cover).toEqual(FILE);
    expect((await route.form('title=a', file('cover', 11))).code).toBe('FILE_TOO_LARGE');
    expect((await route.form('title=a')).code).toBe(isRequired ? 'MISSING_PART' : undefined);
    expect((await route.form('title=a&cover[location]=x')).statusCode).toBe(400);
  });

  it('leaves out what is omitted', async () => {
    const route = await start(OmitType(Album, ['cover']));
    expect(await route.form('title=a')).toEqual({ Dto: { title: 'a' } });
    expect((await route.form('title=a', file('cover'))).code).toBe('UNEXPECTED_PART');
  });

  it('lets a subclass of PartialType require the file again', async () => {
    class Again extends PartialType(Album) {
      @FileField() cover!: MultipartFile;
    }
    expect((await (await start(Again)).form('title=a')).code).toBe('MISSING_PART');
  });
});

describe('subtypes', () => {
  class Proof {
    @v.IsString() kind!: string;
  }
  class Photo extends Proof {
    @v.IsBoolean() sharp!: boolean;
    @FileField({ accept: 'image/png' }) scan!: MultipartFile;
  }
  class Letter extends Proof {
    @FileField({ maxSize: 10 }) scan!: MultipartFile;
  }
  class Word extends Proof {}
  const subTypes = Object.entries({ photo: Photo, letter: Letter, word: Word }).map(
    ([name, value]) => ({ name, value }),
  );
  const options = {
    discriminator: { property: 'kind', subTypes },
    keepDiscriminatorProperty: true,
  };
  class Discriminated {
    @v.IsOptional() @v.ValidateNested() @Type(() => Proof, options) proof!: Proof;
    @v.IsOptional() @v.ValidateNested() @Type(() => Proof, options) more?: Proof[];
  }
  class ByCallback {
    @v.ValidateNested()
    @Type((help) => subTypes.find(({ name }) => name === help!.object.proof.kind)!.value)
    proof!: Proof;
  }

  describe.each([Discriminated, ByCallback])('in %p', (type) => {
    const start = () => routeOf([MultipartBody(), type]);

    it('get their types and files, in any order', async () => {
      const route = await start();
      const proof = { Photo: { kind: 'photo', sharp: false, scan: FILE } };
      const scan = file('proof[scan]', PNG);
      expect(valuesOf(await route.form(scan, 'proof.sharp=false&proof.kind=photo'))).toEqual({
        proof,
      });
      expect(
        valuesOf(await route.form(json('proof', { kind: 'photo', sharp: false }), scan)),
      ).toEqual({ proof });
    });

    it.each([
      ['proof.kind=photo&proof.sharp=1', undefined, 'MISSING_PART'],
      ['proof.kind=photo&proof.sharp=1', 'text', 'UNSUPPORTED_FILE_TYPE'],
      ['proof.kind=letter', PNG, 'FILE_TOO_LARGE'],
      ['proof.kind=word', 'text', 'UNEXPECTED_PART'],
      ['proof.kind=letter&proof.scan.location=x', undefined, 'MISSING_PART'],
      ['proof.sharp=1', undefined, 'INVALID_PART'],
    ])('hold %s to their own rules (%#)', async (query, content, code) => {
      const files = content ? [file('proof[scan]', content)] : [];
      expect((await (await start()).form(query, ...files)).code).toBe(code);
    });
  });

  it('differ from item to item', async () => {
    const route = await routeOf([MultipartBody(), Discriminated]);
    expect(
      valuesOf(await route.form('more[0][kind]=word&more[3][kind]=letter', file('more[3][scan]'))),
    ).toEqual({
      more: [{ Word: { kind: 'word' } }, { Letter: { kind: 'letter', scan: FILE } }],
    });
  });

  it('may be picked by a sibling', async () => {
    class BySibling {
      @v.ValidateNested()
      @Type((help) => (help!.object.kind.trim() === 'a' ? Album : Word))
      data!: object;
      @v.IsString() kind!: string;
    }
    const route = await routeOf([MultipartBody(), BySibling]);
    expect(valuesOf(await route.form('data.title=t&kind=a', file('data.cover'))).data).toEqual({
      Album: { title: 't', cover: FILE },
    });
    expect((await route.form('data.title=t')).errors[0].path).toBe('data');
  });
});

describe('validators on and above a file field', () => {
  class Conditional {
    @v.IsOptional() @v.IsBoolean() signed?: boolean;
    @v.IsOptional() @FileField() note?: MultipartFile;
    @v.ValidateIf((dto) => dto.signed) @FileField() signature?: MultipartFile;
    @v.IsOptional() @v.ArrayMinSize(2) @FilesField() pages!: MultipartFile[];
    @v.ValidateIf((dto) => dto.pages.length > 0) @v.ValidateNested() album?: Album;
  }

  it.each<[Parameters<typeof file>[0][], string, string | undefined, string | undefined]>([
    [[], 'signed=false', undefined, undefined],
    [[], 'signed=true', 'MISSING_PART', 'signature'],
    [['signature'], 'signed=true', undefined, undefined],
    [['pages', 'pages'], 'signed=false', 'MISSING_PART', 'album[cover]'],
    [['pages', 'pages', 'album.cover'], 'album.title=a', undefined, undefined],
    [['pages', 'album.cover'], 'album.title=a', 'INVALID_PART', undefined],
  ])('decide what is required: %j and %s', async (names, query, code, part) => {
    const route = await routeOf([MultipartBody(), Conditional]);
    const answer = await route.form(query, ...names.map((name) => file(name)));
    expect([answer.code, answer.part]).toEqual([code, part]);
    if (!code) expect(answer.Conditional.pages).toHaveLength(names.includes('pages') ? 2 : 0);
  });

  it('require an optional list under @IsDefined()', async () => {
    class Defined {
      @v.IsDefined() @FilesField({ required: false }) pages!: MultipartFile[];
    }
    const route = await routeOf([MultipartBody(), Defined]);
    expect((await route.form(field('a', ''))).code).toBe('MISSING_PART');
  });
});
