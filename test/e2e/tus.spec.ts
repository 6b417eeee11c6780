import { renameSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it, jest } from '@jest/globals';
import { All, Body, Controller, HttpException, Inject, Patch, Req, Res } from '@nestjs/common';
import { diskStorage, MultipartEvents, StagedUploads, type MultipartEvent } from 'nestjs-multipart';
import { createUploadToken, memoryStorage } from 'nestjs-multipart/testing';
import { Upload } from 'tus-js-client';
import { adapter } from '../support/adapter.js';
import { eventually, scratchDir } from '../support/app.js';
import { KB, MB, PNG } from '../support/body.js';
import { Latch } from '../support/echo.js';
import { PROGRAM, real } from '../support/files.js';
import { canvas } from '../support/pictures.js';
import { runExample } from '../support/recipes.js';
import { STAGED } from '../support/staging-app.js';
import {
  inPieces,
  intercepted,
  metadataOf,
  noise,
  OFFSET_TYPE,
  startTusApp,
  tokenOf,
  type TusApp,
  type TusSetup,
} from '../support/tus-app.js';
import { expectFile, hasRead, isPiece, withTusJs } from '../support/tus-contract.js';

const DAY = 24 * 3600 * 1000;
const start = (setup?: TusSetup) => startTusApp(memoryStorage(), setup);

describe('the protocol', () => {
  it('describes the server, whatever version is asked for', async () => {
    const app = await start();
    const { status, headers } = await app.call('OPTIONS', '/uploads', { 'tus-resumable': '9' });
    expect(status).toBe(204);
    expect(headers).toMatchObject({
      'tus-version': '1.0.0',
      'tus-extension': 'creation,creation-with-upload,creation-defer-length,expiration,termination',
      'tus-max-size': `${20 * 1024 * MB}`,
    });
  });

  it('creates an upload, tells its state, and takes its bytes', async () => {
    const app = await start();
    const metadata = `${metadataOf({ name: 'é.txt', type: 'text/plain' })}, secret,empty `.trim();
    const sent = { 'upload-length': 5, 'upload-metadata': metadata };
    const created = await app.call('POST', '/uploads?tenant=a+b', sent);
    const { location: url = '', 'upload-expires': expires } = created.headers;
    expect(created.status).toBe(201);
    expect(url).toMatch(/^\/uploads\?tenant=a\+b&token=mpt1\.[\w.-]+$/);
    expect(expires).toMatch(/^\w{3}, \d\d \w{3} \d{4} \d\d:\d\d:\d\d GMT$/);
    expect(Date.parse(`${expires}`) - Date.now()).toBeCloseTo(DAY, -5);

    const always = { 'tus-resumable': '1.0.0', 'upload-expires': expires };
    expect(await app.patch(url, 0, Buffer.from('he'))).toMatchObject({
      status: 204,
      headers: { ...always, 'upload-offset': '2' },
    });
    expect(await app.call('HEAD', url)).toMatchObject({
      status: 200,
      headers: {
        ...always,
        'upload-offset': '2',
        'upload-length': '5',
        'upload-metadata': metadata,
        'cache-control': 'no-store',
      },
    });
    expect((await app.patch(url, 2, [Buffer.from('l'), Buffer.from('lo')])).status).toBe(204);
    const file = await expectFile(app, url, Buffer.from('hello'));
    expect(file).toMatchObject({ originalFilename: 'é.txt', contentType: 'text/plain' });
  });

  it('takes a file with no metadata, and PATCH and DELETE under another method', async () => {
    const app = await start();
    const content = noise(9000);
    const url = await withTusJs(app, content, { overridePatchMethod: true, chunkSize: 4000 });
    expect((await expectFile(app, url, content)).originalFilename).toBe('');
    const other = await app.create(9);
    expect((await app.call('POST', other, { 'x-http-method-override': 'DELETE' })).status).toBe(
      204,
    );
    expect(await app.staged()).toEqual([]);
  });

  it('lets tus-js-client end an upload', async () => {
    const app = await start();
    await Upload.terminate(await withTusJs(app, noise(9)), { headers: { 'x-user': 'ada' } });
    expect(await app.staged()).toEqual([]);
  });

  it.each([undefined, '0.2.2'])('does nothing for Tus-Resumable: %s', async (version) => {
    const app = await start();
    const url = await app.create(1);
    const answer = await app.patch(url, 0, noise(1), { 'tus-resumable': version });
    expect(answer).toMatchObject({ status: 412, headers: { 'tus-version': '1.0.0' } });
    expect(answer.body.message).toContain('Tus-Resumable');
    expect(await app.offsetOf(url)).toBe(0);
  });

  it('names the methods that it has', async () => {
    const app = await start();
    const { status, headers } = await app.call('GET', await app.create(1));
    expect([status, headers.allow]).toEqual([405, 'OPTIONS, POST, HEAD, PATCH, DELETE']);
  });

  it.each([
    [{ 'upload-length': undefined }, 'Upload-Length is missing'],
    ...['-1', '1.5', '1e3', '0x10', '1, 1'].map(
      (value) => [{ 'upload-length': value }, 'Upload-Length must be a whole number'] as const,
    ),
    [{ 'upload-length': undefined, 'upload-defer-length': 0 }, 'Upload-Defer-Length must be 1'],
    [{ 'upload-defer-length': 1 }, 'cannot be sent together'],
    [{ 'upload-metadata': metadataOf({ filename: '長'.repeat(1000) }) }, 'Shorten the filename'],
    [{ 'upload-concat': 'partial' }, 'Upload-Concat is not supported'],
    [{ 'upload-metadata': 'filename a.txt' }, "Upload-Metadata has a value for 'filename'"],
    [{ 'upload-metadata': 'a YQ==,a YQ==' }, "Upload-Metadata has the key 'a' twice"],
    [{ 'upload-metadata': 'a YQ== YQ==' }, 'Upload-Metadata must hold a key and a value'],
    [{ 'upload-metadata': 'a YQ==,,' }, 'Upload-Metadata must hold a key and a value'],
    [{ 'upload-metadata': 'filename /w==' }, 'Upload-Metadata has a filename that is not UTF-8'],
    [{ 'upload-metadata': metadataOf({ filename: 'a'.repeat(1025) }) }, 'more than 1024'],
    [{ 'upload-metadata': `a ${'A'.repeat(8192)}` }, 'Upload-Metadata is longer than 8192'],
  ])('names what is wrong with a POST, case %#', async (headers, message) => {
    const app = await start();
    const answer = await app.call('POST', '/uploads', { 'upload-length': 1, ...headers });
    expect(answer).toMatchObject({ status: 400, headers: { 'tus-resumable': '1.0.0' } });
    expect(answer.body.message).toContain(message);
    expect(await app.staged()).toEqual([]);
  });

  it('refuses bytes of another type in a POST, which it would lose', async () => {
    const app = await start();
    const headers = { 'upload-length': 9, 'content-type': 'text/plain' };
    const { body } = await app.call('POST', '/uploads', headers, Buffer.from('a'));
    expect(body.message).toContain(`must have the Content-Type ${OFFSET_TYPE}`);
  });

  it.each(['application/octet-stream', 'application/json', OFFSET_TYPE])(
    'takes an empty POST or DELETE that is labelled %s',
    async (type) => {
      const app = await start();
      const headers = { 'content-type': type, 'content-length': 0 };
      const created = await app.call('POST', '/uploads', { ...headers, 'upload-length': 9 });
      expect(created.status).toBe(201);
      expect((await app.call('DELETE', created.headers.location!, headers)).status).toBe(204);
    },
  );

  it('lets only a POST stand for another method', async () => {
    const app = await start();
    const headers = { 'x-http-method-override': 'POST', 'upload-length': 9 };
    expect((await app.call('GET', '/uploads', headers)).status).toBe(405);
    expect(await app.staged()).toEqual([]);
  });

  it.each(['9007199254740993', '9223372036854775807', '9'.repeat(400)])(
    'answers 413 for a length that no number holds, case %#',
    async (length) => {
      const app = await start({ declaration: { maxSize: Infinity } });
      expect((await app.call('POST', '/uploads', { 'upload-length': length })).status).toBe(413);
    },
  );

  it("refuses an endpoint whose own 'token' it would overwrite", async () => {
    const app = await start();
    const { body } = await app.call('POST', '/uploads?token=own', { 'upload-length': 9 });
    expect(body).toMatchObject({ statusCode: 400, message: expect.stringContaining("'token'") });
    expect(await app.staged()).toEqual([]);
  });

  it("answers a plain OPTIONS and a preflight under the manual's CORS settings", async () => {
    const { allowUploadsFrom } = await runExample('resumable-uploads.md', 'From another origin');
    const origin = 'https://app.test';
    const app = await start({ configure: (nest) => allowUploadsFrom(origin, nest) });
    expect((await app.call('OPTIONS', '/uploads')).headers['tus-version']).toBe('1.0.0');
    const asked = { origin, 'access-control-request-method': 'PATCH', 'x-user': undefined };
    expect(await app.call('OPTIONS', '/uploads', asked)).toMatchObject({
      status: 204,
      headers: { 'access-control-allow-methods': expect.stringContaining('PATCH') },
    });
  });

  it.each([
    [{ 'upload-offset': undefined }, 400, 'Upload-Offset is missing'],
    [{ 'upload-offset': '-1' }, 400, 'Upload-Offset must be a whole number'],
    [{ 'upload-offset': 0 }, 409, 'Upload-Offset 0, but the upload is at 2'],
    [{ 'upload-offset': 3 }, 409, 'Upload-Offset 3, but the upload is at 2'],
    [{ 'upload-offset': 99 }, 409, 'Upload-Offset 99, but the upload is at 2'],
    [{ 'upload-length': 10 }, 400, 'Upload-Length must stay 9'],
    [{ 'upload-checksum': 'sha1 YQ==' }, 400, 'Upload-Checksum is not supported'],
    [{ 'content-type': 'text/plain' }, 415, `Content-Type must be ${OFFSET_TYPE}`],
    [{ 'content-encoding': 'gzip' }, 415, 'Content-Encoding'],
  ])('names what is wrong with a PATCH: %j', async (headers, status, message) => {
    const app = await start();
    const url = await app.create(9);
    await app.patch(url, 0, noise(2));
    const { body } = await app.patch(url, 2, Buffer.from('abc'), headers);
    expect(body).toMatchObject({ statusCode: status, message: expect.stringContaining(message) });
    expect(await app.offsetOf(url)).toBe(2);
  });

  it.each([
    ['with a length', noise(10)],
    ['chunked', [noise(4), noise(6)]],
    ['chunked, with the excess apart', [noise(9), noise(1)]],
  ])('never cuts a body short to fit: %s', async (_title, body) => {
    const app = await start();
    const url = await app.create(9);
    expect((await app.patch(url, 0, body)).body).toMatchObject({ statusCode: 413, limit: 9 });
    expect(await app.offsetOf(url)).toBe(0);
  });
});

describe('a POST with bytes', () => {
  const post = (app: TusApp, size: number, body: Buffer | Buffer[]) =>
    app.call('POST', '/uploads', { 'upload-length': size, 'content-type': OFFSET_TYPE }, body);

  it('tells how many it has stored', async () => {
    const app = await start();
    const content = noise(9);
    const { status, headers } = await post(app, 9, content.subarray(0, 4));
    expect([status, headers['upload-offset']]).toEqual([201, '4']);
    await expectFile(app, await app.sendFrom(headers.location!, 4, content), content);
  });

  it.each([
    ['is too long', {}, 9, noise(10), 413],
    ['is too long, and chunked', {}, 9, [noise(9), noise(1)], 413],
    ['is of a refused type', { accept: 'video/*' }, PROGRAM.length, PROGRAM, 415],
  ])('leaves nothing if the body %s', async (_title, declaration, size, body, status) => {
    const app = await start({ declaration });
    expect((await post(app, size, body)).status).toBe(status);
    expect(await app.staged()).toEqual([]);
  });

  it('keeps what came before a timeout, and gives the URL', async () => {
    const app = await start({ options: { limits: { idleTimeout: 100 } } });
    const headers = { 'upload-length': 9, 'content-type': OFFSET_TYPE, 'content-length': 9 };
    expect(await app.call('POST', '/uploads', headers, noise(4))).toMatchObject({
      status: 201,
      headers: { 'upload-offset': '4', location: expect.any(String) },
    });
  });
});

describe('a deferred length', () => {
  async function begin(declaration = {}) {
    const app = await start({ declaration: { maxSize: 100, ...declaration } });
    const created = await app.call('POST', '/uploads', { 'upload-defer-length': 1 });
    const url = created.headers.location!;
    const head = async () => {
      const { headers } = await app.call('HEAD', url);
      return [headers['upload-defer-length'], headers['upload-length'], headers['upload-offset']];
    };
    return { app, url, head };
  }

  it('is given once, and the token works only then', async () => {
    const { app, url, head } = await begin();
    const content = noise(9);
    await app.patch(url, 0, content.subarray(0, 4));
    expect(await head()).toEqual(['1', undefined, '4']);
    expect((await app.redeem(url)).body.message).toContain('with 4 bytes and no Upload-Length');
    await app.patch(url, 4, content.subarray(4, 5), { 'upload-length': 9 });
    expect(await head()).toEqual([undefined, '9', '5']);
    const changed = await app.patch(url, 5, noise(1), { 'upload-length': 6 });
    expect(changed.body.message).toContain('must stay 9');
    expect((await app.patch(url, 5, noise(5))).status).toBe(413);
    await expectFile(app, await app.sendFrom(url, 5, content), content);
  });

  it.each([
    ['bytes beyond maxSize', 4, 97, undefined, 'FILE_TOO_LARGE'],
    ['a length beyond maxSize', 4, 1, 101, 'FILE_TOO_LARGE'],
    ['a length below the offset', 4, 0, 3, 'MALFORMED_MULTIPART'],
    ['a length that the body passes', 4, 2, 5, 'REQUEST_TOO_LARGE'],
    ['a length at a wrong offset', 3, 1, 9, 'STORAGE_CONFLICT'],
  ])('is not changed by %s', async (_title, offset, size, length, code) => {
    const { app, url, head } = await begin();
    await app.patch(url, 0, noise(4));
    const answer = await app.patch(url, offset, noise(size), { 'upload-length': length });
    expect(answer.body.code).toBe(code);
    expect(await head()).toEqual(['1', undefined, '4']);
  });

  it('is held to allowEmpty and accept', async () => {
    const { app, url } = await begin({ allowEmpty: false, accept: 'video/*', maxSize: '1gb' });
    expect((await app.patch(url, 0, noise(0), { 'upload-length': 0 })).body.code).toBe(
      'EMPTY_FILE',
    );
    expect((await app.patch(url, 0, PROGRAM)).status).toBe(415);
    expect(await app.staged()).toEqual([]);
  });
});

describe('an upload', () => {
  it('that expires during a PATCH gets a 404 at once, and no 204', async () => {
    const app = await start({ options: { staging: { expiresIn: 1000 } as any } });
    const url = await app.create(9000);
    const client = await app.begin(url, 0, 9000, noise(1000));
    expect((await client.answer()).body).toMatchObject({
      statusCode: 404,
      message: 'The upload has expired.',
    });
    client.destroy();
  });

  it('that expires while its last piece is stored gets no 204', async () => {
    const now = jest.spyOn(Date, 'now');
    const storage = intercepted(memoryStorage(), (method, [name], call) => {
      if (method === 'write' && isPiece(name)) now.mockReturnValue(Date.now() + 2 * DAY);
      return call();
    });
    const app = await startTusApp(storage);
    const answer = await app
      .patch(await app.create(9), 0, noise(9))
      .finally(() => now.mockRestore());
    expect(answer.status).toBe(404);
  });

  it('does not exist for another user, or under another token', async () => {
    const app = await start();
    const content = noise(9);
    const url = await app.create(9);
    const whole = await createUploadToken(app.nest.get(StagedUploads), 'ada', { content: 'a' });
    const forged = url.replace('mpt1.e', 'mpt1.f');
    for (const [path, user] of [
      [url, 'bob'],
      [forged, 'ada'],
      [`/uploads?token=${whole}`, 'ada'],
      ['/uploads', 'ada'],
    ] as const) {
      const headers = { 'x-user': user };
      const head = await app.call('HEAD', path, headers);
      expect([head.status, head.headers['upload-offset']]).toEqual([404, undefined]);
      expect((await app.patch(path, 0, content, headers)).status).toBe(404);
      expect((await app.call('DELETE', path, headers)).status).toBe(404);
    }
    await app.sendFrom(url, 0, content);
    expect((await app.redeem(url, '', 'bob')).status).toBe(400);
    expect((await app.redeem(url)).status).toBe(201);
  });

  it('cannot be ended while a form is using it', async () => {
    const latch = new Latch();
    const storage = intercepted(memoryStorage(), async (method, _args, call) => {
      if (method === 'open') await latch.wait();
      return call();
    });
    const app = await startTusApp(storage);
    const content = noise(9000);
    const url = await app.upload(content, [1000]);
    const using = expectFile(app, url, content);
    await latch.reached;
    const [deleted, discarded] = await Promise.all([
      app.call('DELETE', url),
      app.call('POST', `/discard?token=${tokenOf(url)}`),
    ]);
    expect([deleted.status, discarded.body.code]).toEqual([409, 'INVALID_UPLOAD_TOKEN']);
    latch.open();
    await using;
  });
});

describe("the declaration's options", () => {
  const VIDEO = { declaration: { accept: 'video/*' } };

  it('refuse a size at once', async () => {
    const app = await start({ declaration: { maxSize: '1kb', allowEmpty: false } });
    const create = async (size: number) =>
      (await app.call('POST', '/uploads', { 'upload-length': size })).body;
    expect(await create(1025)).toMatchObject({ statusCode: 413, limit: 1024 });
    expect((await create(0)).code).toBe('EMPTY_FILE');
    expect(await app.staged()).toEqual([]);
  });

  it("take the route's maxFileSize if they have no size", async () => {
    const app = await start({ declaration: { maxSize: undefined } });
    const { body } = await app.call('POST', '/uploads', { 'upload-length': 26 * MB });
    expect(body).toMatchObject({ code: 'FILE_TOO_LARGE', limit: 25 * MB });
  });

  it('refuse a 4 GB program by its first bytes, while the client is still sending', async () => {
    const app = await start(VIDEO);
    const url = await app.create(4000 * MB, { filename: 'a.mp4', filetype: 'video/mp4' });
    const client = await app.begin(url, 0, 4000 * MB, PROGRAM);
    expect((await client.answer()).body).toMatchObject({
      code: 'UNSUPPORTED_FILE_TYPE',
      detected: 'application/x-elf',
    });
    client.destroy();
    expect(await app.staged()).toEqual([]);
  });

  it('refuse once enough has come, and an empty file when it is created', async () => {
    const app = await start(VIDEO);
    const url = await app.create(PROGRAM.length);
    expect((await app.patch(url, 0, PROGRAM.subarray(0, 2))).status).toBe(204);
    expect((await app.patch(url, 2, PROGRAM.subarray(2, 9000))).status).toBe(415);
    expect((await app.call('POST', '/uploads', { 'upload-length': 0 })).status).toBe(415);
    expect(await app.staged()).toEqual([]);
  });

  it('take a video whose start comes in crumbs', async () => {
    const app = await start(VIDEO);
    const content = Buffer.concat([real('video.webm'), noise(9000)]);
    const url = await app.upload(content, [1, 2, 9, 4085, 1, 1, 1, 1]);
    expect((await expectFile(app, url, content)).detectedType).toBe('video/webm');
  });

  it('refuse a picture by its size in pixels', async () => {
    const app = await start({ declaration: { image: { maxWidth: 89 } } });
    const picture = await canvas(90, 70).png().toBuffer();
    const answer = await app.patch(await app.create(MB), 0, picture);
    expect(answer.body).toMatchObject({ code: 'INVALID_IMAGE', limit: 89 });
    await expectFile(app, await app.upload(PNG), PNG);
  });

  it("leave the last word to the form's route", async () => {
    const storage = memoryStorage();
    const [lax, strict] = [await startTusApp(storage), await startTusApp(storage, VIDEO)];
    const url = await lax.upload(PROGRAM, [9000]);
    expect((await strict.redeem(url)).body.code).toBe('UNSUPPORTED_FILE_TYPE');
  });
});

describe('limits', () => {
  it('end a silent PATCH, and keep its bytes', async () => {
    const app = await start({ options: { limits: { idleTimeout: 100 } } });
    const url = await app.create(9000);
    const client = await app.begin(url, 0, 9000, noise(1000));
    expect((await client.answer()).body).toMatchObject({ code: 'UPLOAD_TIMEOUT', statusCode: 503 });
    await client.closed;
    expect(await app.offsetOf(url)).toBe(1000);
  });

  it('count a PATCH toward maxConcurrentUploads', async () => {
    const app = await start({ options: { maxConcurrentUploads: 1 } });
    const [first, second] = [await app.create(2), await app.create(1)];
    const reading = hasRead(app, 1);
    const client = await app.begin(first, 0, 2, noise(1));
    await reading;
    const busy = await app.patch(second, 0, noise(1));
    expect(busy).toMatchObject({ status: 503, headers: { 'retry-after': '1' } });
    await client.write('a');
    expect((await client.answer()).status).toBe(204);
    client.destroy();
    expect((await app.patch(second, 0, noise(1))).status).toBe(204);
  });

  it('give the place of a dead PATCH to the one that resumes it', async () => {
    const app = await start({ options: { maxConcurrentUploads: 1 } });
    const url = await app.create(9);
    const reading = hasRead(app, 1);
    const dead = await app.begin(url, 0, 9, noise(1));
    await reading;
    expect((await app.patch(url, 0, noise(9))).status).toBe(204);
    expect((await dead.answer()).status).toBe(409);
    dead.destroy();
  });

  it('hold a piece within the memory budget, and otherwise in a temp file', async () => {
    const app = await start({ options: { sharedMemorySize: '64kb' } });
    const content = noise(MB);
    const url = await app.create(MB);
    const client = await app.begin(url, 0, MB, content.subarray(0, KB));
    await eventually(() => expect(app.budgets().memory).toBe(KB));
    await client.write(content.subarray(KB, 500 * KB));
    await eventually(() => expect([app.tempFiles().length, app.budgets().memory]).toEqual([1, 0]));
    await client.write(content.subarray(500 * KB));
    expect((await client.answer()).status).toBe(204);
    client.destroy();
    await expectFile(app, url, content);
  });

  it('store four pieces from temp files at a time', async () => {
    const latch = new Latch();
    let writes = 0;
    const storage = intercepted(memoryStorage(), async (method, [name], call) => {
      if (method !== 'write' || !isPiece(name)) return call();
      writes++;
      return latch.wait().then(call);
    });
    const app = await startTusApp(storage, { options: { maxInMemorySize: 0 } });
    const uploads = Array.from({ length: 6 }, () => app.upload(noise(9)));
    await eventually(() => expect([app.tempFiles().length, writes]).toEqual([6, 4]));
    await app.create(1);
    expect(writes).toBe(4);
    latch.open();
    await Promise.all(uploads);
  });

  it('do not hold a PATCH to maxRequestSize', async () => {
    const app = await start({ options: { limits: { maxRequestSize: '1kb' } } });
    const content = noise(MB);
    await expectFile(app, await app.upload(content), content);
  });

  it('bound the pieces to 10,000, and two for each MB', async () => {
    const directory = scratchDir();
    const app = await startTusApp(inPieces(diskStorage({ directory })));
    const url = await app.create(2 * MB);
    await app.patch(url, 0, noise(MB));
    const piece = join(directory, STAGED, (await app.staged()).find(isPiece)!);
    renameSync(piece, piece.replace('-0-1-', '-0-10001-'));
    expect((await app.patch(url, MB, noise(1))).status).toBe(204);
    const { body } = await app.patch(url, MB + 1, noise(1));
    expect(body).toMatchObject({ statusCode: 413, code: 'TOO_MANY_PARTS', limit: 10_002 });
    expect(body.message).toContain('chunkSize');
  });

  it('answer 507 for a full disk, and take the bytes later', async () => {
    let isFull = true;
    const storage = intercepted(memoryStorage(), (method, [name], call) => {
      if (!isFull || method !== 'write' || !isPiece(name)) return call();
      return Promise.reject(Object.assign(new Error('full'), { code: 'ENOSPC' }));
    });
    const app = await startTusApp(storage);
    const content = noise(30 * MB);
    const url = await app.create(content.length);
    expect((await app.patch(url, 0, content)).body.code).toBe('STORAGE_FULL');
    isFull = false;
    await expectFile(app, await app.sendFrom(url, 0, content), content);
  });
});

describe('in its app', () => {
  it('it works under a global prefix', async () => {
    const app = await start({ configure: (nest) => nest.setGlobalPrefix('api') });
    const endpoint = `http://127.0.0.1:${app.port}/api/uploads`;
    expect(await withTusJs(app, noise(9), { endpoint })).toContain(`${endpoint}?token=`);
  });

  it("a guard's refusal arrives, though the client sends on", async () => {
    const app = await start();
    const url = await app.create(20 * MB);
    const client = await app.begin(url, 0, 20 * MB, noise(1), 'Connection: close\r\n');
    expect((await client.answer()).status).toBe(401);
    for (let sent = 0; sent < 19; sent++) expect(await client.write(noise(MB))).toBe(true);
    expect(await app.offsetOf(url)).toBe(0);
    client.destroy();
  });

  it("it adds its headers to the app's CORS answer, and changes no other", async () => {
    const cors = { origin: 'https://app.test', credentials: true, exposedHeaders: ['X-Own'] };
    const app = await start({ configure: (nest) => nest.enableCors(cors) });
    const sent = { origin: 'https://other.test', 'upload-length': 1 };
    const { headers } = await app.call('POST', '/uploads', sent);
    expect(headers['access-control-allow-origin']).toBe('https://app.test');
    expect(headers['access-control-allow-credentials']).toBe('true');
    expect(headers['access-control-expose-headers']!.split(', ')).toEqual(
      expect.arrayContaining(['X-Own', 'Location', 'Upload-Offset', 'Upload-Length']),
    );
  });

  it('exceptionFactory maps its errors', async () => {
    const exceptionFactory = (error: any) =>
      new HttpException({ reason: error.code }, error.getStatus());
    const app = await start({ options: { exceptionFactory } });
    const { body } = await app.patch(await app.create(9), 1, noise(1));
    expect(body).toEqual({ reason: 'STORAGE_CONFLICT' });
  });

  it('another route answers such a body as it would without staging', async () => {
    @Controller()
    class OtherController {
      @Patch('other') other(@Body() body: unknown) {
        return { body };
      }
    }
    const app = await start({ controllers: [OtherController] });
    expect((await app.patch('/other', 0, noise(1))).status).toBe(adapter === 'fastify' ? 415 : 200);
  });

  it('it refuses a handler that also reads the body', async () => {
    @Controller()
    class MixedController {
      constructor(@Inject(StagedUploads) private readonly staged: StagedUploads) {}

      @All('mixed')
      mixed(@Req() req: object, @Res({ passthrough: true }) res: object, @Body() _body: unknown) {
        return this.staged.tus(req, res);
      }
    }
    const app = await start({ controllers: [MixedController] });
    expect((await app.call('POST', '/mixed', { 'upload-length': 9 })).status).toBe(500);
    expect(app.logs.join()).toContain('MixedController.mixed calls tus(), so it needs @Req()');
    expect(await app.staged()).toEqual([]);
  });

  it('events tell how far the file has got', async () => {
    const app = await start();
    const events: MultipartEvent[] = [];
    app.nest.get(MultipartEvents).subscribe((event) => events.push(event));
    const url = await app.upload(noise(9), [4]);
    await app.patch(url, 0, noise(1));
    const told = events.map((event: any) => [event.type, event.resumable.offset, event.bytesRead]);
    expect(told).toEqual([
      ['started', 0, undefined],
      ['progress', 0, 4],
      ['completed', 0, 4],
      ['started', 4, undefined],
      ['progress', 4, 5],
      ['completed', 4, 5],
      ['started', 0, undefined],
      ['failed', 0, 0],
    ]);
    expect(events.at(-1)).toMatchObject({
      route: 'VideosController.resumable',
      code: 'STORAGE_CONFLICT',
      resumable: { id: events[0]!.resumable!.id, size: 9 },
    });
  });

  it('a shutdown does not wait for the client, and keeps its bytes', async () => {
    const storage = memoryStorage();
    const app = await startTusApp(storage);
    const url = await app.create(9000);
    const reading = hasRead(app, 1000);
    const client = await app.begin(url, 0, 9000, noise(1000));
    await reading;
    await app.close();
    expect((await client.answer()).body.code).toBe('SERVER_CLOSING');
    expect(await (await startTusApp(storage)).offsetOf(url)).toBe(1000);
  });
});
