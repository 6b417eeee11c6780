import { describe, expect, it } from '@jest/globals';
import * as mappedTypes from '@nestjs/mapped-types';
import { IsOptional, IsString } from 'class-validator';
import { FileField, MultipartBody, RequestPart, type MultipartFile } from 'nestjs-multipart';
import { createZodDto, createZodValidationPipe } from 'nestjs-zod';
import { z } from 'zod';
import { json } from '../support/body.js';
import { routeOf } from '../support/forms.js';

// The package suite runs a real minifier. Here, classes get the names that it would give them.
const minified = <T>(type: T): T => Object.defineProperty(type, 'name', { value: 'e' });

describe("a class's schema runs once", () => {
  const schema = z.object({ price: z.number().transform((price) => price * 100) });
  class Price extends createZodDto(schema) {}
  const ZodPipe = minified(createZodValidationPipe());
  class OwnPipe {
    constructor(private readonly held: z.ZodType) {}
    transform = (value: unknown) => this.held.parse(value);
  }

  it.each([
    ["nestjs-zod's pipe", new ZodPipe()],
    ["nestjs-zod's pipe with the class", new ZodPipe(Price)],
    ['a pipe of your own that holds the schema', new OwnPipe(schema)],
  ])('under %s', async (_pipe, pipe) => {
    const options = { strict: true, validation: { whitelist: true } };
    const part = await routeOf([RequestPart('a', pipe), Price], { options });
    expect(await part.form(json('a', { price: 5 }))).toEqual({ price: 500 });
    const body = await routeOf([MultipartBody(pipe), Price], { options });
    expect(await body.form('price=5')).toEqual({ price: 500 });
  });

  it("and the pipe's own error is the answer", async () => {
    const route = await routeOf([MultipartBody(new ZodPipe()), Price]);
    expect(await route.form('price=a')).toMatchObject({ message: 'Validation failed' });
  });

  it('beside a pipe that holds the class for another purpose', async () => {
    const mapping = { from: Price, transform: (value: unknown) => value };
    const route = await routeOf([RequestPart('a', {}, mapping), Price]);
    expect((await route.form(json('a', { price: 'free' }))).code).toBe('INVALID_PART');
    expect(await route.form(json('a', { price: 5, isAdmin: true }))).toEqual({
      Price: { price: 500 },
    });
  });

  it('beside a pipe that holds another schema', async () => {
    const pipe = new OwnPipe(z.object({ price: z.number() }));
    const route = await routeOf([RequestPart('a', pipe), Price]);
    expect(await route.form(json('a', { price: 5 }))).toEqual({ price: 500 });
  });
});

describe("a mapped type whose helper's name is minified", () => {
  class Album {
    @IsString() title!: string;
    @IsOptional() note?: string;
    @FileField() cover!: MultipartFile;
  }
  const start = (base: any) =>
    routeOf([MultipartBody(), class Dto extends base {}], { options: { strict: true } });

  it('keeps its file required, and says so, if it may be partial', async () => {
    const route = await start(minified(mappedTypes.PartialType(Album)));
    expect((await route.form('title=a')).code).toBe('MISSING_PART');
    expect(route.app.logs).toEqual([expect.stringMatching(/^warn .*cover.*--keep-names/)]);
  });

  it('gets no warning if a required field shows that it is not partial', async () => {
    const route = await start(minified(mappedTypes.PickType(Album, ['title', 'cover'])));
    expect((await route.form('title=a')).code).toBe('MISSING_PART');
    expect(route.app.logs).toEqual([]);
  });
});
