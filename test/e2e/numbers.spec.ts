import { describe, expect, it } from '@jest/globals';
import { Body, Controller, Post } from '@nestjs/common';
import { Type } from 'class-transformer';
import { Allow, IsNumber, IsOptional, ValidateNested } from 'class-validator';
import fc from 'fast-check';
import { Multipart, MultipartBody, RequestPart } from 'nestjs-multipart';
import * as v from 'valibot';
import { z } from 'zod';
import { useApp } from '../support/app.js';
import { field, type Part } from '../support/body.js';
import { runs, timeout } from '../support/property-runs.js';

class InnerDto {
  @IsNumber() n!: number;
}

class NumbersDto {
  @IsOptional() @Type(() => Number) number?: number;
  @IsOptional() @IsNumber({}, { each: true }) numbers?: number[];
  @IsOptional() @Type(() => String) strings?: string[];
  @IsOptional() @ValidateNested() @Type(() => InnerDto) inner?: InnerDto;
  @Allow() open?: unknown;
  @Allow() big?: bigint;
}
Reflect.defineMetadata('design:type', BigInt, NumbersDto.prototype, 'big');

const plain = (text: string) => field('v', text);
const inList = (text: string) => field('v', `[${text}]`);
const inObject = (text: string) => field('v', `{"n":${text}}`);
const labelled = (name: string, text: string) => field(name, text, 'application/json');
const part = (options: object) => RequestPart('v', options);
const bySchema = (schema: any) => MultipartBody({ schema });

/** Each way to declare a number, the parameter's type, and how a number is sent to it. */
const WAYS: Record<string, [ParameterDecorator, unknown, (text: string) => Part]> = {
  number: [part({}), Number, plain],
  'number in JSON': [part({}), Number, (text) => labelled('v', text)],
  bigint: [part({}), BigInt, plain],
  'untyped JSON': [part({}), Object, (text) => labelled('v', text)],
  'untyped object': [part({}), Object, inObject],
  '[Number]': [part({ type: [Number] }), Array, inList],
  '[BigInt]': [part({ type: [BigInt] }), Array, inList],
  '[String]': [part({ type: [String] }), Array, inList],
  'number[]': [part({}), Array, inList],
  'z.number()': [part({ schema: z.number() }), Object, plain],
  'z.coerce.number()': [part({ schema: z.coerce.number() }), Number, plain],
  'z.bigint()': [part({ schema: z.bigint() }), Object, plain],
  'z.array()': [part({ schema: z.array(z.number()) }), Object, inList],
  'z.union()': [part({ schema: z.union([z.boolean(), z.number()]) }), Object, plain],
  'v.number()': [part({ schema: v.number() }), Object, plain],
  'a class in JSON': [part({}), InnerDto, inObject],
  'a class in pieces': [part({}), InnerDto, (text) => field('v[n]', text)],
  'a class, urlencoded': [
    part({}),
    InnerDto,
    (text) => field('v', `n=${encodeURIComponent(text)}`, 'application/x-www-form-urlencoded'),
  ],
  'a bigint in JSON': [part({}), NumbersDto, (text) => labelled('v', `{"big":${text}}`)],
  'a bigint in a JSON string': [part({}), NumbersDto, (text) => labelled('v', `{"big":"${text}"}`)],
  'a DTO': [MultipartBody(), NumbersDto, (text) => field('number', text)],
  "a DTO's list": [MultipartBody(), NumbersDto, (text) => field('numbers', `[${text}]`)],
  "a DTO's strings": [MultipartBody(), NumbersDto, (text) => field('strings', `[${text}]`)],
  "a DTO's object": [MultipartBody(), NumbersDto, (text) => field('inner', `{"n":${text}}`)],
  "a DTO's untyped JSON": [MultipartBody(), NumbersDto, (text) => labelled('open', `[${text}]`)],
  "a schema's field": [bySchema(z.object({ v: z.number() })), Object, plain],
  "a schema's coerced field": [bySchema(z.object({ v: z.coerce.number() })), Object, plain],
  "a schema's list": [bySchema(v.object({ v: v.array(v.number()) })), Object, inList],
  "a schema's union": [
    bySchema(z.union([z.object({ v: z.boolean() }), z.object({ v: z.number() })])),
    Object,
    plain,
  ],
  '@Body()': [Body(), Object, (text) => field('v{}', `{"n":${text}}`)],
};
const NAMES = Object.keys(WAYS);

const leavesOf = (value: any): any[] =>
  typeof value === 'object' ? Object.values(value).flatMap(leavesOf) : [value ?? []].flat();

function controllerOf(decorate: ParameterDecorator, type: unknown, path: string) {
  @Controller(path)
  class Made {
    @Post()
    @Multipart({ strict: type === Object && path === `${NAMES.indexOf('@Body()')}` })
    route(value: unknown) {
      return leavesOf(value).map((leaf) => [typeof leaf, `${leaf}`]);
    }
  }
  Reflect.defineMetadata('design:paramtypes', [type], Made.prototype, 'route');
  decorate(Made.prototype, 'route', 0);
  return Made;
}

const app = useApp({
  controllers: [
    ...Object.values(WAYS).map(([decorate, type], at) => controllerOf(decorate, type, `${at}`)),
    controllerOf(MultipartBody({ json: true }), NumbersDto, 'json'),
  ],
});

const send = (way: string, text: string) =>
  app.post(`/${NAMES.indexOf(way)}`, [WAYS[way]![2](text)]);

/** One spelling for each value, such as `11e-1` for `1.10`. */
function exactly(text: string) {
  const [, sign, whole, fraction = '', exponent = '0'] = /^(-?)(\d+)(?:\.(\d+))?(?:e(.+))?$/.exec(
    text,
  )!;
  const digits = `${whole}${fraction}`.replace(/^0+/, '');
  const short = digits.replace(/0+$/, '');
  const power = Number(exponent) - fraction.length + digits.length - short.length;
  return short === '' ? '0' : `${sign}${short}e${power}`;
}

const ID = '1234567890123456789';
const TAKE_IDS = ['bigint', '[BigInt]', '[String]', 'z.bigint()', 'a bigint in a JSON string'];

describe.each(NAMES)('%s', (way) => {
  it('takes 42', async () =>
    expect((await send(way, '42')).body).toEqual([[expect.any(String), '42']]));

  it(`${TAKE_IDS.includes(way) ? 'takes' : 'refuses'} an id of 19 digits`, async () => {
    const { status, body } = await send(way, ID);
    if (TAKE_IDS.includes(way))
      expect(body).toEqual([[way === '[String]' ? 'string' : 'bigint', ID]]);
    else expect([status, body.message]).toEqual([400, expect.stringContaining(ID)]);
  });
});

it('keeps the spelling of a number in a list of strings, or refuses it', async () => {
  expect((await send('[String]', '1.10')).body).toEqual([['string', '1.10']]);
  expect((await send("a DTO's strings", '1.10')).body.code).toBe('INVALID_PART');
});

it.each([
  '0.1',
  '1.10',
  '-2e3',
  '6.02e23',
  '9007199254740991',
  '0.30000000000000004',
  // As C prints the nearest double.
  '37.785834000000001',
])('takes %s', async (text) => {
  for (const way of ['number', 'a class in JSON', 'z.number()'])
    expect((await send(way, text)).body).toEqual([['number', `${Number(text)}`]]);
});

it('names the field that holds such a number', async () =>
  expect((await send("a schema's coerced field", ID)).body.errors[0].path).toBe('v'));

it('leaves digits in a string alone', async () => {
  const text = `"\\"${ID}\\\\"`;
  expect((await send('untyped object', text)).body).toEqual([['string', JSON.parse(text)]]);
});

it('refuses what the parser of a JSON body has rounded', async () => {
  const post = (number: string) =>
    app.send('/json', {
      body: `{"number":${number}}`,
      headers: { 'content-type': 'application/json' },
    });
  for (const text of [ID, '1e400']) expect((await post(text)).body.code).toBe('INVALID_PART');
  expect((await post('6.02e23')).body).toEqual([['number', '6.02e+23']]);
});

const digits = (maxLength: number) =>
  fc.string({ unit: fc.constantFrom(...'0123456789'), minLength: 1, maxLength, size: 'max' });
const numbers = fc
  .tuple(
    fc.constantFrom('', '-'),
    digits(22).map((text) => `${BigInt(text)}`),
    fc.option(
      digits(22).map((text) => `.${text}`),
      { nil: '', freq: 2 },
    ),
    fc.option(
      fc.integer({ min: -400, max: 400 }).map((power) => `e${power}`),
      { nil: '', freq: 2 },
    ),
  )
  .map((pieces) => pieces.join(''));

it(
  'hands over the number that was sent, or refuses the request',
  async () => {
    const statuses: number[] = [];
    await fc.assert(
      fc.asyncProperty(fc.constantFrom(...NAMES), numbers, async (way, text) => {
        const { status, body } = await send(way, text);
        statuses.push(status);
        if (status !== 201) return expect(status).toBe(400);
        expect(body).toHaveLength(1);
        const [[type, handed]] = body;
        // A double has a shortest spelling, and longer ones that are just as true.
        const length = exactly(text).replace(/^-|e.*/g, '').length;
        const spellings =
          type === 'number' ? [handed, Number(handed).toPrecision(length)] : [handed];
        expect(spellings.map(exactly)).toContain(exactly(text));
      }),
      { ...runs, numRuns: 5 * runs.numRuns },
    );
    for (const status of [201, 400])
      expect(statuses.filter((each) => each === status).length).toBeGreaterThan(200);
  },
  timeout,
);
