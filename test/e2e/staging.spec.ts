import { readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { gunzipSync } from 'node:zlib';
import { afterEach, describe, expect, it, jest } from '@jest/globals';
import { ConflictException, type NestInterceptor } from '@nestjs/common';
import { DocumentBuilder } from '@nestjs/swagger';
import {
  diskStorage,
  MultipartFile,
  MultipartFiles,
  StagedUploads,
  type MultipartOptions,
  type StagingOptions,
} from 'nestjs-multipart';
import { createMultipartDocument } from 'nestjs-multipart/swagger';
import { createUploadToken, memoryStorage } from 'nestjs-multipart/testing';
import { map } from 'rxjs';
import { eventually, filesIn, scratchDir, type AppSetup } from '../support/app.js';
import { bytes, field, file, MB, PNG, sha256 } from '../support/body.js';
import { routeOf } from '../support/forms.js';
import { SECRET, STAGED, startStagingApp } from '../support/staging-app.js';

const INVALID = { statusCode: 400, code: 'INVALID_UPLOAD_TOKEN' };
const DAY = 24 * 3600 * 1000;

afterEach(() => void jest.restoreAllMocks());

async function start(
  options: MultipartOptions = {},
  staging: Partial<StagingOptions> = {},
  setup: AppSetup = {},
) {
  const directory = scratchDir();
  const storage = diskStorage({ directory });
  const app = await startStagingApp({ storage, ...options }, staging, setup);
  const entries = () => filesIn(directory).filter((name) => name !== STAGED);
  const swapStagedFile = (content: string) => {
    const staged = join(
      directory,
      entries().find((name) => name.endsWith('/file'))!,
    );
    writeFileSync(`${staged}.new`, content);
    renameSync(`${staged}.new`, staged);
  };
  return { ...app, storage, entries, swapStagedFile };
}

describe('a token', () => {
  it('gives the handler the file that bytes would, and leaves one copy', async () => {
    const app = await start();
    const content = bytes(300_000);
    const token = await app.stage(content, 'é.html', 'text/html');
    await eventually(() =>
      expect(app.entries().filter((name) => !name.startsWith(STAGED))).toEqual([]),
    );
    const { body } = await app.redeem('/one', token);
    expect(body).toMatchObject({
      fieldName: 'doc',
      originalFilename: 'é.html',
      contentType: 'text/html',
      size: 300_000,
      hash: sha256(content),
    });
    await eventually(() => expect(app.entries()).toEqual([body.key]));
    expect((await app.redeem('/one', token)).body).toMatchObject({ ...INVALID, part: 'doc' });
  });

  it('works for a route with no storage', async () => {
    const app = await startStagingApp(
      { storages: { waiting: memoryStorage() } },
      { storage: 'waiting' },
    );
    const token = await createUploadToken(app.nest.get(StagedUploads), 'ada', { content: 'hi' });
    expect((await app.redeem('/one', token)).body.hash).toBe(sha256('hi'));
  });

  it('stays usable after a request that fails, which leaves nothing else', async () => {
    const app = await start();
    const token = await app.stage();
    expect((await app.redeem('/one?fail=1', token)).status).toBe(409);
    expect((await app.redeem('/typed', token)).status).toBe(415);
    const { body } = await app.redeem('/one', token);
    await eventually(() => expect(app.entries()).toEqual([body.key]));
  });

  it('is taken by one of many requests', async () => {
    const app = await start();
    const token = await app.stage();
    const answers = await Promise.all(Array.from({ length: 8 }, () => app.redeem('/one', token)));
    expect(answers.map(({ status }) => status).sort()).toEqual([201, ...Array(7).fill(400)]);
  });

  it('is refused if forged, foreign, repeated or expired, and is never shown', async () => {
    const app = await start({ logFiles: true });
    const token = await app.stage();
    const [version, payload, signature] = token.split('.') as [string, string, string];
    const edited = Buffer.from(
      Buffer.from(payload, 'base64url').toString().replace('a.bin', 'b.bin'),
    ).toString('base64url');
    const answers = [
      await app.redeem('/one', `${version}.${edited}.${signature}`),
      await app.redeem('/one', `mpt2.${payload}.${signature}`),
      await app.redeem('/one', token.slice(0, -1)),
      await app.redeem('/one', 'photo.jpg'),
      await app.redeem('/one', token, 'bob'),
      await app.submit('/list', [field('photos', token), field('photos', token)]),
    ];
    const misplaced = await app.submit('/one', [file(token)]);
    jest.spyOn(Date, 'now').mockReturnValue(Date.now() + DAY);
    answers.push(await app.redeem('/one', token));
    for (const { body } of answers) expect(body).toMatchObject(INVALID);
    expect(answers.at(-2)!.body.message).toMatch(/sent twice/);
    expect(answers.at(-1)!.body.message).toMatch(/expired/);
    expect(
      JSON.stringify([[...answers, misplaced].map(({ body }) => body), app.logs]),
    ).not.toContain(payload.slice(0, 30));
  });

  it('is refused if its file has another size', async () => {
    const app = await start();
    const token = await app.stage('short');
    app.swapStagedFile('much longer');
    expect((await app.redeem('/one', token)).body).toMatchObject({
      ...INVALID,
      message: expect.stringContaining('another size'),
    });
  });

  it('is refused if its file is swapped after the checks', async () => {
    const acceptFile = ({ fieldName }: { fieldName: string }) => {
      if (fieldName === 'doc') app.swapStagedFile('other');
      return true;
    };
    const app = await start({ policy: { acceptFile } });
    expect((await app.redeem('/one', await app.stage('first'))).body).toMatchObject({
      ...INVALID,
      message: expect.stringContaining('changed while it was checked'),
    });
    await eventually(() =>
      expect(app.entries().filter((name) => !name.startsWith(STAGED))).toEqual([]),
    );
  });

  it('needs an owner', async () => {
    const app = await start();
    expect((await app.post('/stage', [file('file')])).status).toBe(500);
    expect((await app.redeem('/one', await app.stage(), '')).status).toBe(500);
    expect(app.logs.join()).toContain('staging.owner');
  });

  it('outlives a change of secret', async () => {
    const app = await start();
    const token = await app.stage();
    const next = 'x'.repeat(32);
    const replaced = await startStagingApp({ storage: app.storage }, { secret: next });
    expect((await replaced.redeem('/one', token)).body).toMatchObject(INVALID);
    const rotated = await startStagingApp({ storage: app.storage }, { secret: [next, SECRET] });
    expect((await rotated.redeem('/one', token)).status).toBe(201);
  });
});

describe('rules', () => {
  it('keep the order of bytes and tokens, and count both', async () => {
    const app = await start();
    const photo = async (name: string) => field('photos', await app.stage('x', name));
    const parts = [
      await photo('1'),
      file('photos', 'x', '2'),
      field('photos', '{}'),
      field('photos', ''),
      await photo('3'),
    ];
    expect((await app.submit('/list', [...parts, await photo('4')])).body.code).toBe(
      'WRONG_PART_COUNT',
    );
    expect((await app.submit('/list', parts)).body).toEqual(['1', '2', '3']);
  });

  it('refuse a misnamed token, and one for a name that is not staged', async () => {
    const app = await start();
    const token = await app.stage();
    expect((await app.submit('/list', [field('pictures', token)])).body).toMatchObject({
      code: 'UNEXPECTED_PART',
      part: 'pictures',
    });
    expect((await app.redeem('/plain', token)).body.code).toBe('MISSING_PART');
  });

  it('apply to size, type and picture', async () => {
    const app = await start();
    const answer = async (path: string, content: Buffer | string, name?: string) =>
      (await app.redeem(path, await app.stage(content, name, 'image/png'))).body;
    expect(await answer('/one', bytes(MB + 1))).toMatchObject({
      code: 'FILE_TOO_LARGE',
      limit: MB,
    });
    expect((await answer('/one', '')).code).toBe('EMPTY_FILE');
    expect((await answer('/typed', '<html>', 'a.png')).code).toBe('UNSUPPORTED_FILE_TYPE');
    expect((await answer('/typed', PNG)).key).toMatch(/\.png$/);
    expect((await answer('/image', PNG)).image).toEqual({ width: 1, height: 1 });
    expect((await answer('/image', readFileSync('sample/photos/dusk.jpg'))).code).toBe(
      'INVALID_IMAGE',
    );
  });

  it('apply a transform and a digest', async () => {
    const app = await start();
    const { body } = await app.redeem('/gzip', await app.stage(bytes(200_000)));
    const stored = Buffer.from(body.bytes, 'base64');
    expect([gunzipSync(stored).length, body.digest]).toEqual([200_000, sha256(stored)]);
  });

  it.each([
    [{ acceptFile: ({ fieldName }: any) => fieldName === 'file' }, 'FILE_REFUSED'],
    [{ limits: () => ({ maxFileSize: 2000 }) }, 'FILE_TOO_LARGE'],
    [{ limits: () => ({ maxRequestSize: 5000 }) }, 'REQUEST_TOO_LARGE'],
    [{ limits: () => ({ maxFiles: 1 }) }, 'TOO_MANY_PARTS'],
  ])('apply a policy (%#)', async (policy, code) => {
    const app = await start({ policy });
    const photo = async () =>
      field(
        'photos',
        await createUploadToken(app.nest.get(StagedUploads), 'ada', { content: bytes(3000) }),
      );
    expect((await app.submit('/list', [await photo(), await photo()])).body.code).toBe(code);
  });
});

describe('a DTO', () => {
  it('takes tokens in a form and in JSON, and a refused title loses none', async () => {
    const app = await start();
    const bound = { title: 'Hi', photos: ['1', '2'], items: [['a', '3']] };
    const stageAll = () => Promise.all(['1', '2', '3'].map((name) => app.stage('x', name)));
    const [one, two, scan] = await stageAll();
    const body = { title: 'Hi', photos: [one, two], items: [{ label: 'a', scan }] };
    expect((await app.json('/dto', { ...body, title: '' })).body.code).toBe('INVALID_PART');
    expect((await app.json('/dto', body)).body).toEqual(bound);
    expect((await app.json('/dto', body)).body).toMatchObject({ ...INVALID, part: 'photos' });
    const tokens = await stageAll();
    const form = [
      field('title', 'Hi'),
      field('items[0][label]', 'a'),
      ...['photos', 'photos', 'items[0][scan]'].map((name, index) => field(name, tokens[index]!)),
    ];
    expect((await app.submit('/dto', form)).body).toEqual(bound);
  });

  it('holds JSON to the same names', async () => {
    const app = await start();
    const token = await app.stage();
    const code = async (body: object) =>
      (await app.json('/dto', { title: 'Hi', ...body })).body.code;
    expect(await code({})).toBe('MISSING_PART');
    expect(await code({ photos: [] })).toBe('MISSING_PART');
    expect(await code({ photos: [token], items: [{ label: 'a' }] })).toBe('MISSING_PART');
    expect(await code({ photos: [token], extra: token })).toBe('UNEXPECTED_PART');
    expect(await code({ photos: [token], 'a"\r\nb': token })).toBe('UNEXPECTED_PART');
    expect(await code({ photos: ['/etc/passwd'] })).toBe('INVALID_UPLOAD_TOKEN');
    expect(await code({ photos: [{ key: 'a', size: 1 }] })).toMatch(/^(MISSING|INVALID)_PART$/);
  });

  it('gives tokens back if an interceptor fails after the handler', async () => {
    let fails = false;
    const late: NestInterceptor = {
      intercept: (_, next) =>
        next.handle().pipe(
          map((value) => {
            if (fails) throw new ConflictException();
            return value;
          }),
        ),
    };
    const app = await start({}, {}, { configure: (nest) => nest.useGlobalInterceptors(late) });
    const body = { title: 'Hi', photos: [await app.stage()] };
    fails = true;
    expect((await app.json('/dto', body)).status).toBe(409);
    fails = false;
    expect((await app.json('/dto', body)).status).toBe(201);
  });
});

describe('the staging area', () => {
  it('is out of reach of keys, and is swept once its tokens have expired', async () => {
    const app = await start();
    await app.stage();
    await eventually(() => expect(app.entries()).toHaveLength(2));
    expect(await app.storage.stat(app.entries()[1]!)).toBeUndefined();
    await startStagingApp({ storage: app.storage });
    expect(app.entries()).toHaveLength(2);
    jest.spyOn(Date, 'now').mockReturnValue(Date.now() + 1.1 * DAY);
    await startStagingApp({ storage: app.storage });
    expect(app.entries()).toEqual([]);
  });

  it('keeps nothing of a request that fails after stage()', async () => {
    const app = await start();
    expect((await app.submit('/stage?fail=1', [file('file')])).status).toBe(409);
    await eventually(() => expect(app.entries()).toEqual([]));
  });
});

describe('start-up', () => {
  it.each([
    [{ secret: 'too short' }, /secret must be text of 32 characters or more, or a list of such$/],
    [{ owner: undefined }, /owner is required/],
    [{ storage: { store: () => undefined } }, /needs a storage with a stagingArea/],
  ])('refuses the options %j', (staging, message) =>
    expect(start({}, staging as never)).rejects.toThrow(message),
  );

  it('refuses a staged name that cannot work', async () => {
    await expect(routeOf([MultipartFile('a', { staged: true })])).rejects.toThrow(
      /no staging option/,
    );
    await expect(routeOf([MultipartFiles({ staged: true })])).rejects.toThrow(/needs a name/);
  });
});

it('shows both ways in OpenAPI', async () => {
  const { paths }: any = await createMultipartDocument(
    (await start()).nest,
    new DocumentBuilder().build(),
  );
  const token = { type: 'string', description: expect.stringContaining('token') };
  expect(
    paths['/one'].post.requestBody.content['multipart/form-data'].schema.properties.doc.anyOf,
  ).toEqual([{ type: 'string', format: 'binary' }, token]);
  expect(paths['/dto'].post.requestBody.content['application/json'].schema.allOf[1]).toMatchObject({
    required: ['photos'],
    properties: {
      photos: { items: token, maxItems: 3 },
      items: { items: { properties: { scan: token } } },
    },
  });
});

describe('discard()', () => {
  it('removes a staged file, ends its token, and can be repeated', async () => {
    const app = await start();
    const token = await app.stage();
    for (let times = 0; times < 2; times++)
      expect((await app.json('/discard', { token })).status).toBe(201);
    await eventually(() => expect(app.entries()).toEqual([]));
    expect((await app.redeem('/one', token)).body).toMatchObject(INVALID);
  });

  it("refuses another user's token, and what is no token", async () => {
    const app = await start();
    const { token } = (await app.submit('/stage', [file('file', 'content')], 'bob')).body;
    for (const sent of [token, 'text', 5, undefined])
      expect((await app.json('/discard', { token: sent })).body).toMatchObject(INVALID);
    expect((await app.redeem('/one', token, 'bob')).status).toBe(201);
  });

  it('takes a token that has expired', async () => {
    const app = await start();
    const token = await app.stage();
    jest.spyOn(Date, 'now').mockReturnValue(Date.now() + 2 * DAY);
    expect((await app.json('/discard', { token })).status).toBe(201);
    await eventually(() => expect(app.entries()).toEqual([]));
  });
});

it('names the first bad token of a form, though a later one is found out sooner', async () => {
  const app = await start();
  const inUse = await app.stage();
  const [name] = await app.storage.stagingArea!.list();
  await app.storage.stagingArea!.write(name!.replace('/file', '/claim-other'), Readable.from('a'));
  const gone = await app.stage();
  await app.json('/discard', { token: gone });
  const { body } = await app.submit('/list', [field('photos', inUse), field('photos', gone)]);
  expect(body.message).toContain('another request is using it');
});
