import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { gunzipSync, gzipSync, createGzip } from 'node:zlib';
import { describe, expect, it } from '@jest/globals';
import { Body, HttpException, type ExecutionContext } from '@nestjs/common';
import {
  diskStorage,
  FileField,
  MultipartBody,
  MultipartEvents,
  MultipartFile,
  MultipartFiles,
  MultipartResolver,
  RequestPart,
  StagedUploads,
  type MultipartEvent,
} from 'nestjs-multipart';
import { createUploadToken, memoryStorage } from 'nestjs-multipart/testing';
import { catchError, map, of } from 'rxjs';
import { eventually, filesIn, scratchDir, startApp } from '../support/app.js';
import {
  bytes,
  cut,
  encode,
  field,
  file,
  FORM_DATA,
  KB,
  MB,
  PNG,
  sha256,
} from '../support/body.js';
import { PROGRAM } from '../support/files.js';
import { controllerOf, type Parameter } from '../support/forms.js';
import { canvas } from '../support/pictures.js';
import { JSON_TYPE, startRawApp, URL_ENCODED } from '../support/raw-app.js';

const OCTETS = 'application/octet-stream';

describe('the whole body', () => {
  it.each([
    [OCTETS, OCTETS],
    ['image/png', 'image/png'],
    [JSON_TYPE, JSON_TYPE],
    ['Application/JSON; charset=latin1', JSON_TYPE],
    ['application/ld+json', 'application/ld+json'],
    [URL_ENCODED, URL_ENCODED],
    ['text/plain;charset=UTF-8', 'text/plain'],
    ['application/offset+octet-stream', 'application/offset+octet-stream'],
    ['image', OCTETS],
    ['', OCTETS],
  ])("is the file under the type '%s', with a length or chunked", async (type, contentType) => {
    const app = await startRawApp();
    for (const content of [Buffer.from('{ "a" : 1.0 }\n'), bytes(3 * MB)]) {
      const expected = {
        fieldName: 'avatar',
        originalFilename: '',
        contentType,
        size: content.length,
        hash: sha256(content),
      };
      expect((await app.put(content, type)).body).toMatchObject(expected);
      expect((await app.put(cut(content, [1, 5, 99 * KB]), type)).body).toMatchObject(expected);
    }
    expect(app.logs).toEqual([]);
  });

  it('needs no Content-Type', async () => {
    const client = await (await startRawApp()).begin('Content-Length: 3');
    await client.write('abc');
    expect((await client.answer()).body).toMatchObject({
      contentType: OCTETS,
      hash: sha256('abc'),
    });
    client.destroy();
  });

  it('leaves a form a form', async () => {
    const app = await startRawApp();
    const { body } = await app.put(encode([file('avatar', 'abc')]), FORM_DATA);
    expect(body).toMatchObject({ originalFilename: 'a.bin', hash: sha256('abc') });
    expect((await app.put(encode([file('other')]), FORM_DATA)).body.code).toBe('MISSING_PART');
  });

  it.each([
    ['attachment; filename="a b.png"', 'a b.png'],
    ['inline; filename=a.png', 'a.png'],
    ["attachment; filename*=UTF-8''gr%C3%B6%C3%9Fe.png", 'größe.png'],
    [Buffer.from('attachment; filename="größe.png"').toString('latin1'), 'größe.png'],
    ['attachment; filename="../../etc/passwd"', 'passwd'],
    ['form-data; name="other"; filename="a.png"', 'a.png'],
    ['attachment', ''],
  ])('takes its filename from %s', async (header, originalFilename) => {
    const app = await startRawApp();
    const { body } = await app.put(PNG, 'image/png', { 'content-disposition': header });
    expect(body).toMatchObject({ fieldName: 'avatar', originalFilename });
  });

  it("has none of the request's headers but its type and disposition", async () => {
    const route = controllerOf([[MultipartFile('a', { raw: true })]]);
    const seen: unknown[] = [];
    const policy = { acceptFile: ({ headers }: any) => seen.push(headers) > 0 };
    const app = await startApp({ controllers: [route], options: { policy } });
    const own = { 'content-type': 'text/csv', 'content-disposition': 'inline' };
    await app.send('/', { body: 'a', headers: { ...own, authorization: 'secret' } });
    expect(seen).toEqual([own]);
  });

  it.each([
    ['no header', [], ''],
    ['a length of 0', ['Content-Length: 0', `Content-Type: ${JSON_TYPE}`], ''],
    ['a filename', ['Content-Length: 0', 'Content-Disposition: inline; filename=a'], ''],
    ['no chunk', ['Transfer-Encoding: chunked', 'Content-Type: text/plain'], '0\r\n\r\n'],
  ])('is missing if it is empty, with %s', async (_title, lines, body) => {
    for (const required of [true, false]) {
      const client = await (await startRawApp({ declaration: { required } })).begin(...lines);
      await client.write(body);
      expect((await client.answer()).body).toMatchObject(
        required ? { statusCode: 400, code: 'MISSING_PART', part: 'avatar' } : { isAbsent: true },
      );
      client.destroy();
    }
  });

  it.each<[Record<string, string>, number, RegExp]>([
    [{ 'content-encoding': 'gzip' }, 415, /Content-Encoding 'gzip'/],
    [{ 'content-range': 'bytes 0-22/100' }, 400, /Content-Range/],
    [{ 'content-disposition': 'attachment; filename="a' }, 400, /'avatar'.*Content-Disposition/],
  ])('is refused with %j', async (headers, status, message) => {
    const answer = await (await startRawApp()).put(gzipSync('{ }'), JSON_TYPE, headers);
    expect([answer.status, answer.body.message]).toEqual([status, expect.stringMatching(message)]);
  });

  it('may have a Content-Range that covers it', async () => {
    const app = await startRawApp();
    expect((await app.put('abc', OCTETS, { 'content-range': 'bytes 0-2/3' })).body.size).toBe(3);
  });

  it.each([
    ['bytes 0-3/4', 200],
    ['bytes 0-2/3', 400],
    ['bytes 0-4/5', 400],
    ['bytes 0-3/9', 400],
    ['bytes 0-3/*', 400],
    ['bytes 1-4/5', 400],
  ])('of four chunked bytes, with the Content-Range %s, gets %i', async (range, status) => {
    const directory = scratchDir();
    const app = await startRawApp({ options: { storage: diskStorage({ directory }) } });
    const answer = await app.put(cut(bytes(4), [1]), OCTETS, { 'content-range': range });
    expect(answer.body).toMatchObject(
      status === 200
        ? { hash: sha256(bytes(4)) }
        : { statusCode: 400, message: expect.stringContaining('Content-Range') },
    );
    await eventually(() => expect(filesIn(directory)).toHaveLength(status === 200 ? 1 : 0));
  });

  it.each(['gzip, chunked', 'deflate,chunked', 'GZIP\r\nTransfer-Encoding: chunked'])(
    'is refused with the Transfer-Encoding %j, as a form is',
    async (coding) => {
      for (const type of [OCTETS, FORM_DATA]) {
        const app = await startRawApp();
        const client = await app.begin(`Content-Type: ${type}`, `Transfer-Encoding: ${coding}`);
        await client.chunk(gzipSync(encode([file('avatar', 'abc')])));
        await client.write('0\r\n\r\n');
        expect((await client.answer()).body).toMatchObject({
          statusCode: 415,
          message: expect.stringMatching(/Transfer-Encoding '(gzip|deflate)/i),
        });
        client.destroy();
      }
    },
  );

  it('may be a saved page, which Chromium labels multipart/related with no boundary', async () => {
    const page = 'From: <Saved by Blink>\r\nContent-Type: multipart/related; boundary=b\r\n\r\n--b';
    const { body } = await (await startRawApp()).put(page, 'multipart/related');
    expect(body).toMatchObject({ contentType: 'multipart/related', hash: sha256(page) });
  });
});

describe('a form whose Content-Type was set by hand', () => {
  const refusal = {
    statusCode: 400,
    code: 'MALFORMED_MULTIPART',
    message: expect.stringContaining('let the HTTP client set that header'),
  };

  it.each(['text/csv', OCTETS, JSON_TYPE, 'multipart/form-data', 'multipart/mixed'])(
    'is refused under %s, and nothing is stored',
    async (type) => {
      const directory = scratchDir();
      const app = await startRawApp({
        declaration: { accept: ['.csv', '*/*'] },
        options: { storage: diskStorage({ directory }) },
      });
      const form = new FormData();
      form.set('avatar', new Blob(['a,b\n'.repeat(9 * KB)]), 'a.csv');
      for (const body of [form, new FormData()]) {
        const options = { method: 'PUT', headers: { 'content-type': type }, body };
        const answer = await fetch(`http://127.0.0.1:${app.port}/avatar`, options);
        expect(await answer.json()).toMatchObject(refusal);
      }
      expect(filesIn(directory)).toEqual([]);
    },
  );

  it.each([
    ['a field first', encode([field('a', 'b'), file('avatar', 'abc')]).toString()],
    ['a line break first', '\r\n--b\r\ncontent-disposition:form-data; name=a\r\n\r\n1\r\n--b--'],
    ['its type first', '--b\r\nContent-Type: a/b\r\nContent-Disposition: form-data; name=a\r\n'],
  ])('is refused with %s, however it is split', async (_title, text) => {
    const app = await startRawApp();
    for (const at of [1, 2, 3, 20])
      expect((await app.put(cut(Buffer.from(text), [at]), 'text/csv')).body).toMatchObject(refusal);
  });

  it.each([
    '-',
    '--',
    '\r\n',
    '-- A comment --\r\n',
    '---\r\ntitle: Notes\r\n---\r\n',
    '------\r\n',
    `-- SQL\r\n${'SELECT 1;\r\n'.repeat(9 * KB)}`,
    'How a form looks:\r\n--b\r\nContent-Disposition: form-data; name="a"\r\n',
  ])('is not seen in file %#', async (text) => {
    const app = await startRawApp();
    for (const body of [text, cut(Buffer.from(text), [1])])
      expect((await app.put(body, 'text/plain')).body.hash).toBe(sha256(text));
  });
});

describe('as for a form', () => {
  it('the limits apply', async () => {
    const options = { limits: { maxRequestSize: 4 * KB, idleTimeout: 200 } };
    const app = await startRawApp({ declaration: { maxSize: KB }, options });
    expect((await app.put(bytes(KB))).status).toBe(200);
    const tooLarge = { code: 'FILE_TOO_LARGE', part: 'avatar', limit: KB };
    expect((await app.put(bytes(KB + 1))).body).toMatchObject(tooLarge);
    expect((await app.put([bytes(KB), bytes(1)])).body).toMatchObject(tooLarge);
    expect((await app.put(bytes(5 * KB))).body.code).toBe('REQUEST_TOO_LARGE');
    expect((await (await app.begin('Content-Length: 9')).answer()).status).toBe(408);
  });

  it('it takes a place among the uploads', async () => {
    const app = await startRawApp({ options: { maxConcurrentUploads: 1 } });
    const slow = await app.begin('Content-Length: 9');
    await eventually(() => expect(app.budgets().places).toBe(1));
    expect((await app.put('{}')).body.code).toBe('SERVER_BUSY');
    slow.destroy();
  });

  it('accept and image go by the content', async () => {
    const app = await startRawApp({ declaration: { accept: 'image/*', image: { maxWidth: 50 } } });
    expect((await app.put(PNG, URL_ENCODED)).body).toMatchObject({
      detectedType: 'image/png',
      image: { width: 1 },
    });
    expect((await app.put(PROGRAM, 'image/png')).body.code).toBe('UNSUPPORTED_FILE_TYPE');
    const wide = await canvas(51).png().toBuffer();
    expect((await app.put(wide, 'image/png')).body.code).toBe('INVALID_IMAGE');
  });

  it('transform, digest and storage apply', async () => {
    const directory = scratchDir();
    const transform = () => ({ stream: createGzip() });
    const declaration = { transform, digest: 'sha256', storage: diskStorage({ directory }) };
    const { body } = await (await startRawApp({ declaration })).put('{ }');
    const stored = readFileSync(join(directory, body.key));
    expect([`${gunzipSync(stored)}`, body.digest]).toEqual(['{ }', sha256(stored)]);
  });

  it('the policy is asked', async () => {
    const policy = {
      limits: () => ({ maxFileSize: 5 }),
      acceptFile: ({ contentType }: any) => contentType === JSON_TYPE,
    };
    const app = await startRawApp({ options: { policy } });
    expect((await app.put('{}')).status).toBe(200);
    expect((await app.put('{    }')).body.code).toBe('FILE_TOO_LARGE');
    expect((await app.put('{}', OCTETS)).body.code).toBe('FILE_REFUSED');
  });

  const hides = {
    intercept: (_: unknown, next: any) => next.handle().pipe(catchError(() => of(1))),
  };
  const failCommit = () => {
    throw new Error('COMMIT');
  };
  const fails = { intercept: (_: unknown, next: any) => next.handle().pipe(map(failCommit)) };

  it.each([
    ['kept if nothing fails', '/avatar', [hides], 1],
    ['rolled back if the handler fails', '/avatar?fail=1', [], 0],
    ['rolled back if an interceptor hides that', '/avatar?fail=1', [hides], 0],
    ['rolled back if a hidden COMMIT fails', '/avatar', [hides, fails], 0],
  ])('a stored file is %s', async (_title, path, interceptors, count) => {
    const directory = scratchDir();
    const app = await startRawApp({
      options: { storage: diskStorage({ directory }) },
      configure: (nest) => nest.useGlobalInterceptors(...interceptors),
    });
    await app.put('{}', JSON_TYPE, { path });
    await app.close();
    expect(filesIn(directory)).toHaveLength(count);
  });

  it('a body that is cut short leaves nothing, and events tell of both endings', async () => {
    const directory = scratchDir();
    const app = await startRawApp({ options: { storage: diskStorage({ directory }) } });
    const events: MultipartEvent[] = [];
    app.nest.get(MultipartEvents).subscribe((event) => events.push(event));
    const client = await app.begin(`Content-Length: ${9 * MB}`);
    await client.write(bytes(3 * MB));
    await eventually(() => expect(filesIn(directory)).not.toEqual([]));
    client.destroy();
    await eventually(() => expect(filesIn(directory)).toEqual([]));
    await app.put('{}');
    await app.close();
    expect(events.filter(({ type }) => type !== 'progress')).toMatchObject([
      { type: 'started', total: 9 * MB },
      { type: 'failed', code: 'UPLOAD_ABORTED' },
      { type: 'started', total: 2 },
      { type: 'file', part: 'avatar', size: 2 },
      { type: 'completed', bytesRead: 2 },
    ]);
  });

  it.each([
    ['a limit', 413, true],
    ['a guard', 403, false],
  ])('a client can finish its body after the refusal of %s', async (_title, status, mayPass) => {
    const app = await startRawApp({
      declaration: { maxSize: KB },
      configure: (nest) => nest.useGlobalGuards({ canActivate: () => mayPass }),
    });
    const client = await app.begin(`Content-Length: ${20 * MB}`, 'Connection: close');
    await client.write(bytes(MB));
    expect((await client.answer()).status).toBe(status);
    expect(await client.write(bytes(19 * MB))).toBe(true);
    client.socket.end();
    await client.closed;
  });

  it('a guard can read it, and exceptionFactory maps its errors', async () => {
    const exceptionFactory = (error: any) => new HttpException({ reason: error.code }, 422);
    const app = await startRawApp({
      options: { exceptionFactory },
      configure: (nest) =>
        nest.useGlobalGuards({
          async canActivate(context: ExecutionContext) {
            const form = await nest.get(MultipartResolver).resolve(context);
            return (await form.file('avatar')?.text()) !== 'no';
          },
        }),
    });
    expect((await app.put('no')).status).toBe(403);
    expect((await app.put('yes')).body.hash).toBe(sha256('yes'));
    expect((await app.put('')).body).toEqual({ reason: 'MISSING_PART' });
  });

  it('a staged name takes a token in a form, but in a raw body that is the content', async () => {
    const app = await startRawApp({
      declaration: { staged: true },
      options: { storage: memoryStorage(), staging: { secret: 'x'.repeat(32), owner: () => 'a' } },
    });
    const token = await createUploadToken(app.nest.get(StagedUploads), 'a', { content: 'staged' });
    expect((await app.put(token, 'text/plain')).body.hash).toBe(sha256(token));
    const form = encode([field('avatar', token)]);
    expect((await app.put(form, FORM_DATA)).body.hash).toBe(sha256('staged'));
  });
});

describe('start-up', () => {
  const RAW = { raw: true };
  const raw = (): Parameter => [MultipartFile('a', RAW)];
  const start = (...parameters: Parameter[]) =>
    startApp({ controllers: [controllerOf(parameters)] });

  class Optional {
    @FileField({ required: false }) b?: MultipartFile;
  }
  class WithRaw {
    @FileField(RAW as object) b!: MultipartFile;
  }

  it.each<[string, () => Parameter[], RegExp]>([
    ['a required file', () => [raw(), [MultipartFile('b')]], /'a' is raw.*required part 'b'/],
    ['a required value', () => [[RequestPart('b'), String], raw()], /required part 'b'/],
    ['@Body()', () => [raw(), [Body()]], /'a' is raw.*@Body\(\)/],
    ['a DTO', () => [raw(), [MultipartBody(), Optional]], /'a' is raw.*@MultipartBody\(\)/],
    [
      'a second raw file',
      () => [raw(), [MultipartFile('b', { ...RAW, required: false })]],
      /'a' and 'b' are both raw/,
    ],
    ['the same name without it', () => [raw(), [MultipartFile('a')]], /declared twice/],
    ['a list', () => [[MultipartFiles('a', RAW as object)]], /unknown option raw/],
    ['a part', () => [[RequestPart('a', RAW as object), String]], /unknown option raw/],
    ['a property', () => [[MultipartBody(), WithRaw]], /unknown option raw/],
  ])('refuses raw with %s', async (_title, parameters, message) => {
    await expect(start(...parameters())).rejects.toThrow(message);
  });

  it('allows optional parts beside it, which a raw body leaves out', async () => {
    const app = await start(
      [MultipartFile('a', { ...RAW, transform: () => ({ stream: new PassThrough() }) })],
      [RequestPart('b', { defaultValue: 'none' }), String],
    );
    const { body } = await app.send('/', { body: 'b=1', headers: { 'content-type': URL_ENCODED } });
    expect(body).toEqual([expect.anything(), 'none']);
    expect(app.logs).toEqual([]);
  });
});
