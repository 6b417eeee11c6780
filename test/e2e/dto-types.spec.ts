import { describe, expect, it } from '@jest/globals';
import { Body, ValidationPipe } from '@nestjs/common';
import { Expose, Transform, Type } from 'class-transformer';
import * as v from 'class-validator';
import { MultipartBody, RequestPart } from 'nestjs-multipart';
import { field, json } from '../support/body.js';
import { routeOf } from '../support/forms.js';

enum Level {
  Low = 1,
  High = 2,
}

describe('a property whose type the compiler left open', () => {
  class Open {
    @v.IsOptional() notify = true;
    @v.IsOptional() page = 1;
    @v.IsOptional() sizes = [1];
    @v.IsOptional() @v.Min(1) n?: number | null;
    @v.IsOptional() @v.IsEnum(Level) level?: Level | null;
    @v.IsOptional() @v.IsEnum(Level, { each: true }) levels?: Level[];
    @v.IsOptional() @v.IsIn([1, 2]) pick?: 1 | 2 | null;
    @v.IsOptional() @v.IsIn([1, 'all', true]) mixed?: unknown;
    @v.IsOptional() @v.MinDate(new Date(0)) since?: Date | null;
    @v.IsOptional() @v.Equals(true) terms?: boolean | null;
    @v.IsOptional() @v.ArrayMinSize(1) names?: string[] | null;
    @v.IsOptional() @v.IsObject() object?: object;
    @v.IsOptional() record?: Record<string, string>;
    @v.IsOptional() @Expose({ name: 'is_new', toPlainOnly: true }) isNew?: boolean;
  }

  it.each([
    ['notify=false&page=2&sizes=3', { notify: false, page: 2, sizes: [3] }],
    ['n=2&level=2&levels=1&levels=2&pick=1', { n: 2, level: 2, levels: [1, 2], pick: 1 }],
    ['mixed=1', { mixed: 1 }],
    ['mixed=all', { mixed: 'all' }],
    ['since=2026-01-02&terms=on', { since: { Date: '2026-01-02T00:00:00.000Z' }, terms: true }],
    ['names=a', { names: ['a'] }],
    ['object[7]=x&object[2024]=y', { object: { 7: 'x', 2024: 'y' } }],
    ['object[0]=x&object[a]=y', { object: { 0: 'x', a: 'y' } }],
    ['record[7]=x&record[2024]=y', { record: { 7: 'x', 2024: 'y' } }],
    ['record[a][]=x&record[b][5]=y', { record: { a: ['x'], b: { 5: 'y' } } }],
    ['isNew=false', { isNew: false }],
  ])('binds %s', async (query, values) => {
    const route = await routeOf([MultipartBody(), Open]);
    expect(await route.form(query)).toEqual({
      Open: { notify: true, page: 1, sizes: [1], ...values },
    });
  });

  it.each(['levels[2024]=1', 'levels[0]=1&levels[a]=1'])(
    'still refuses %s for a list',
    async (query) => {
      const route = await routeOf([MultipartBody(), Open]);
      expect((await route.form(query)).code).toBe('INVALID_FIELD_NAME');
    },
  );
});

describe('JSON that @Body() takes', () => {
  class Point {
    @v.IsInt() x!: number;
  }
  class Rich {
    @v.IsOptional() @Type(() => Number) set?: Set<number>;
    @v.IsOptional() @v.IsString({ each: true }) bareSet?: Set<string>;
    @v.IsOptional() @v.ValidateNested() @Type(() => Point) map?: Map<string, Point>;
    @v.IsOptional() @Type(() => Number) grid?: number[][];
    @v.IsOptional() @v.IsDateString() at?: Date;
    @v.IsOptional() @v.IsInt() n?: number;
    @v.IsOptional() @v.IsString({ each: true }) oneOrMore?: string | string[];
  }
  const spell = {
    transform: (dto: Rich) =>
      JSON.stringify(dto, (_key, value) =>
        value instanceof Set || value instanceof Map
          ? { [value.constructor.name]: [...value] }
          : value,
      ),
  };
  const implicit = { transformOptions: { enableImplicitConversion: true } };

  it.each<[object, object]>([
    [{ set: [1, 2], bareSet: ['a'] }, {}],
    [{ map: { a: { x: 1 } } }, {}],
    [{ grid: [[1], [2, 3]] }, {}],
    [{ at: '2026-01-02' }, {}],
    [{ oneOrMore: 'a' }, {}],
    [{ n: '5' }, implicit],
  ])('gives the same value in a part: %j', async (data, validation) => {
    const body = await routeOf([
      Body(new ValidationPipe({ transform: true, ...validation }), spell),
      Rich,
    ]);
    const part = await routeOf([RequestPart('a', spell), Rich], { options: { validation } });
    const expected = await body.json(data);
    expect(typeof expected).toBe('string');
    expect(await part.form(json('a', data))).toBe(expected);
  });

  it('can be sent as fields too', async () => {
    const route = await routeOf([MultipartBody(spell), Rich]);
    expect(JSON.parse(await route.form('set=1&map[7][x]=2&grid[0][]=3&grid[1][]=4'))).toEqual({
      set: { Set: [1] },
      map: { Map: [['7', { x: 2 }]] },
      grid: [[3], [4]],
    });
    expect((await route.form('map[a][x]=1.5')).errors[0].path).toBe('map.a.x');
  });

  it("does not convert a form's text before its @Transform() sees it", async () => {
    class Legacy {
      @Transform(({ value }) => value === 'true') @v.IsBoolean() on!: boolean;
    }
    const route = await routeOf([MultipartBody(), Legacy], { options: { validation: implicit } });
    expect(await route.form('on=true')).toEqual({ Legacy: { on: true } });
  });
});

describe('@RequestPart', () => {
  it('takes JSON null for a string as absent', async () => {
    const route = await routeOf([RequestPart('a'), String]);
    expect((await route.form(json('a', null))).code).toBe('MISSING_PART');
    expect(await route.form('a=null')).toBe('null');
  });

  it('refuses a blank inside a JSON list of numbers', async () => {
    const route = await routeOf([RequestPart('a', { type: [Number] }), Array]);
    expect((await route.form(field('a', '[1,"",2]'))).code).toBe('UNREADABLE_PART');
  });

  it('takes text in brackets as an item, but not broken JSON', async () => {
    const route = await routeOf([RequestPart('a'), Array]);
    expect(await route.form('a=[draft] x')).toEqual(['[draft] x']);
    expect((await route.form('a=[{"x":')).code).toBe('UNREADABLE_PART');
  });
});
