import { expect, it } from '@jest/globals';
import { Body, ValidationPipe } from '@nestjs/common';
import { Type } from 'class-transformer';
import * as v from 'class-validator';
import fc from 'fast-check';
import { MultipartBody } from 'nestjs-multipart';
import { field, type Part } from '../support/body.js';
import { asJson, controllerOf, routeOf } from '../support/forms.js';
import { runs, timeout } from '../support/property-runs.js';

enum Level {
  Low = 1,
  High,
}

class Line {
  @v.IsInt() @v.Min(0) quantity!: number;
  @v.IsOptional() @v.IsBoolean() gift?: boolean | null;
}

class Order {
  @v.IsString() @v.MaxLength(7) title!: string;
  @v.IsOptional() notify = true;
  @v.IsOptional() @v.Max(90) price?: number | null;
  @v.IsOptional() @v.IsEnum(Level, { each: true }) levels?: Level[];
  @v.IsOptional() @v.IsString({ each: true }) tags?: string[];
  @v.IsOptional() @v.IsDate() @Type(() => Date) due?: Date;
  @v.IsOptional() @v.IsObject() notes?: Record<string, string>;
  @v.ValidateIf((order) => !order.notify)
  @v.IsDefined()
  @v.ValidateNested()
  @Type(() => Line)
  first?: Line;
  @v.IsOptional() @v.ValidateNested() @Type(() => Line) lines?: Line[];
}

// docs/validation.md lists what a form cannot say. That is what these values leave out.
const mostly = <T>(usual: fc.Arbitrary<T>, ...odd: unknown[]) =>
  fc.oneof({ weight: 20, arbitrary: usual }, { weight: 1, arbitrary: fc.constantFrom(...odd) });
const text = fc.string({ unit: 'grapheme-ascii', maxLength: 8 });
const listOf = <T>(item: fc.Arbitrary<T>) => fc.array(item, { minLength: 1, maxLength: 3 });
const line = fc.record(
  {
    quantity: mostly(fc.nat(), -1, 1.5, 'many'),
    gift: mostly(fc.boolean(), 'perhaps', 7),
    isAdmin: mostly(fc.constant(undefined), 'yes'),
  },
  { requiredKeys: ['quantity'] },
);
const order = fc.record(
  {
    title: mostly(text, undefined, ['a', 'b'], { a: 'b' }),
    notify: fc.boolean(),
    price: mostly(fc.double({ min: 0.001, max: 100, noNaN: true }), 'cheap'),
    levels: listOf(mostly(fc.constantFrom(1, 2), 3, 'top')),
    tags: listOf(text),
    due: mostly(
      fc
        .date({ min: new Date(0), max: new Date(4e12), noInvalidDate: true })
        .map((date) => date.toISOString()),
      'soon',
    ),
    notes: fc.dictionary(fc.constantFrom('0', '7', '2024', 'a'), text, { minKeys: 1 }),
    first: line,
    lines: listOf(line),
    role: mostly(fc.constant(undefined), 'admin'),
  },
  { requiredKeys: ['title'] },
);

function toFields(value: unknown, name: string, dots: boolean): Part[] {
  if (value === undefined) return [];
  if (typeof value !== 'object') return [field(name, String(value))];
  const inside = (key: string) => (dots ? `${name}.${key}` : `${name}[${key}]`);
  return Object.entries(value!).flatMap(([key, item]) =>
    toFields(item, name ? inside(key) : key, dots),
  );
}

it.each([{}, { whitelist: true }, { whitelist: true, forbidNonWhitelisted: true }])(
  'gives a form the instance that JSON gets, or refuses both, under %j',
  async (options) => {
    const { app } = await routeOf([MultipartBody(), Order], {
      options: { strict: true },
      globalPipes: [new ValidationPipe({ transform: true, ...options })],
      controllers: [controllerOf([[Body(), Order]], [], 'json')],
    });
    const seen = { 201: 0, 400: 0 };
    await fc.assert(
      fc.asyncProperty(order, fc.boolean(), async (data, dots) => {
        // A value that no validator checks must still have its type in a form.
        fc.pre(
          data.notify === false || !/many|perhaps|"gift":7/.test(JSON.stringify(data.first ?? '')),
        );
        const json = await app.send('/json', asJson(data));
        const form = await app.post('/', toFields(data, '', dots));
        expect(form.status).toBe(json.status);
        if (json.status === 201) expect(form.body).toEqual(json.body);
        seen[json.status as 201]++;
      }),
      runs,
    );
    expect(Math.min(seen[201], seen[400])).toBeGreaterThan(20);
  },
  timeout,
);
