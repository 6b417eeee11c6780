import { expect, it } from '@jest/globals';
import { BaseExceptionFilter } from '@nestjs/core';
import {
  diskStorage,
  MultipartBody,
  MultipartFile,
  MultipartFiles,
  RequestPart,
} from 'nestjs-multipart';
import { z } from 'zod';
import { scratchDir } from '../support/app.js';
import { field, file, latin1 } from '../support/body.js';
import { routeOf } from '../support/forms.js';
import { startStagingApp } from '../support/staging-app.js';

/** What Next.js forwards for a file input that was left empty. */
const fromNext = file('f', '', 'undefined');

it('takes an empty input from Next.js for no file', async () => {
  const required = await routeOf([MultipartFile('f')]);
  expect((await required.form(fromNext)).message).toMatch(/missing. No file was chosen/);
  const optional = await routeOf([MultipartFiles('f', { required: false, accept: 'image/*' })]);
  expect(await optional.form(fromNext)).toEqual([]);
  for (const real of [file('f', 'x', 'undefined'), file('f', '', 'undefined', 'text/plain')])
    expect(await required.form(real)).toEqual({ File: 'undefined' });
});

it('says to give a file a filename', async () => {
  for (const required of [true, false]) {
    const route = await routeOf([MultipartFile('f', { required })]);
    expect((await route.form(field('f', 'a,b'))).message).toMatch(/as text.*[Gg]ive it a filename/);
  }
});

it('says to save a CSV as UTF-8', async () => {
  const route = await routeOf([RequestPart('f'), String]);
  const { message } = await route.form(file('f', latin1('Gr\xfc\xdfe'), 'a.csv', 'text/csv'));
  expect(message).toMatch(/not valid utf-8; save it as UTF-8/);
});

it.each([
  [new (class ObjectId {})(), /ObjectId.*String\(id\)/],
  [undefined, /guard/],
])('says what is wrong with the owner %p', async (owner, message) => {
  const storage = diskStorage({ directory: scratchDir() });
  const app = await startStagingApp({ storage }, { owner: () => owner });
  await app.stage();
  expect(app.logs).toEqual([expect.stringMatching(message)]);
});

it('says that JSON would do, where it would', async () => {
  const asText = { body: '{}', headers: { 'content-type': 'text/plain' } };
  const either = await routeOf([MultipartBody({ schema: z.object({}), json: true })]);
  expect((await either.app.send('/', asText)).body).toMatchObject({
    code: 'NOT_MULTIPART',
    message: expect.stringContaining('multipart/form-data or application/json'),
  });
  const onlyForms = await routeOf([MultipartBody({ schema: z.object({}) })]);
  expect((await onlyForms.app.send('/', asText)).body.message).not.toMatch(/json/i);
});

it("gives a filter the code as Nest's errorCode, and keeps that out of the body", async () => {
  const seen: unknown[] = [];
  class Filter extends BaseExceptionFilter {
    override catch(exception: any, host: any) {
      seen.push(exception.errorCode);
      super.catch(exception, host);
    }
  }
  const route = await routeOf([MultipartFile('f')], {
    configure: (nest) => nest.useGlobalFilters(new Filter(nest.getHttpAdapter())),
  });
  const body = await route.form('a=1');
  expect([seen, body.code, body.errorCode]).toEqual([['MISSING_PART'], 'MISSING_PART', undefined]);
});
