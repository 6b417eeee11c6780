import { createGzip } from 'node:zlib';
import { describe, expect, it } from '@jest/globals';
import { Controller, Post } from '@nestjs/common';
import { MultipartFile, MultipartFiles, RequestPart } from 'nestjs-multipart';
import { startApp } from '../support/app.js';
import { file } from '../support/body.js';
import { routeOf } from '../support/forms.js';

const opened = (sent: MultipartFile) => sent.stream();
const gzipped = () => ({ stream: createGzip(), contentType: 'application/gzip' });
const onlyPictures = (sent: any) => (sent.contentType === 'image/png' ? gzipped() : undefined);
const typeOf = { transform: (sent: MultipartFile) => sent.contentType };
const keysOf = { transform: (value: object) => Object.keys(value) };
const strict = { options: { strict: true } };

describe('{ transform } alone', () => {
  it.each<[string, (sent: any) => unknown]>([
    ['name,stream', (sent) => ({ name: sent.originalFilename, stream: opened(sent) })],
    ['stream,size', (sent) => ({ stream: opened(sent), size: [sent.size, '}'] })],
    ['stream', (sent) => ({ stream: sent.stream() })],
  ])('is a pipe if it builds { %s } from the file', async (keys, transform) => {
    const route = await routeOf([MultipartFile('f', { transform }, keysOf)], strict);
    expect(await route.form(file('f'))).toEqual(keys.split(','));
    expect(route.app.logs).toEqual([expect.stringMatching(/^warn .*taken for a pipe/)]);
  });

  it.each<[() => any]>([
    [() => ({ stream: createGzip({ level: 1, memLevel: 1 }), contentType: 'application/gzip' })],
    [() => ({ ...gzipped(), stream: createGzip() })],
    [
      () => {
        const { stream, other } = { stream: createGzip(), other: 'application/gzip' };
        return { stream, contentType: other };
      },
    ],
  ])('is the option if it builds a transformation (%#)', async (transform) => {
    const route = await routeOf([MultipartFile('f', { transform }, typeOf)], strict);
    expect(await route.form(file('f'))).toBe('application/gzip');
    expect(route.app.logs).toEqual([expect.stringMatching(/^warn .*taken for the option/)]);
  });

  it.each<[ParameterDecorator, unknown]>([
    [MultipartFile('f', { transform: onlyPictures }), Object],
    [MultipartFiles('f', { transform: onlyPictures }), Array],
    [RequestPart('f', { transform: onlyPictures }), String],
  ])('gets a warning that says how to be plain (%#)', async (...parameter) => {
    const { app } = await routeOf(parameter, strict);
    expect(app.logs).toEqual([
      expect.stringMatching(/^warn Made.route: @\w+\('f'\): .*a pipe.*required: true.*\{\}/),
    ]);
  });
});

it('takes both plain forms without a warning', async () => {
  @Controller()
  class Plain {
    @Post() route(
      @MultipartFile('a', { transform: onlyPictures, required: true }) a: MultipartFile,
      @MultipartFile('b', {}, typeOf) b: string,
    ) {
      return [a.contentType, b];
    }
  }
  const app = await startApp({ controllers: [Plain] });
  const parts = [file('a', 'x', 'a', 'image/png'), file('b', 'x', 'b', 'text/csv')];
  expect((await app.post('/', parts)).body).toEqual(['application/gzip', 'text/csv']);
  expect(app.logs).toEqual([]);
});
