import * as S3 from '@aws-sdk/client-s3';
import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import multerS3 from 'multer-s3';
import { fromMulterStorage, MultipartFile } from 'nestjs-multipart';
import { s3Storage, type S3StorageOptions } from 'nestjs-multipart/s3';
import { eventually } from '../support/app.js';
import { bytes, encode, file, MB, sha256 } from '../support/body.js';
import { createBucket, type Versioning } from '../support/buckets.js';
import { routeOf } from '../support/forms.js';
import { RawClient } from '../support/http.js';
import { needing } from '../support/s3-features.js';
import { isRealS3, startS3 } from '../support/s3-server.js';
import { startStoring } from '../support/storage-contract.js';

let s3: Awaited<ReturnType<typeof startS3>>;
beforeAll(async () => {
  s3 = await startS3();
});
afterAll(() => s3.stop());

type Send = (name: string, input: any, real: () => Promise<any>) => Promise<any>;

async function start(
  options: Partial<S3StorageOptions> = {},
  versioning: Versioning = 'off',
  through?: Send,
) {
  const bucket = await createBucket(s3.client, versioning);
  const send = (command: any, more: any) => {
    const real = () => s3.client.send(command, more) as any;
    return through
      ? through(command.constructor.name.replace('Command', ''), command.input, real)
      : real();
  };
  const client = Object.create(s3.client, { send: { value: send } });
  const storage = s3Storage({
    client,
    bucket: bucket.Bucket,
    key: (each) => each.originalFilename,
    ...options,
  });
  const head = (Key = 'a') =>
    s3.client.send(new S3.HeadObjectCommand({ Bucket: bucket.Bucket, Key }));
  return { ...bucket, storage, head, app: await startStoring(storage) };
}

const forbidden = () =>
  Promise.reject(Object.assign(new Error('UnknownError'), { $metadata: { httpStatusCode: 403 } }));

it.each([
  ['text/html', undefined, 'application/octet-stream'],
  ['image/svg+xml', undefined, 'application/octet-stream'],
  ['text/javascript', undefined, 'application/octet-stream'],
  ['text/html', 'text/*', 'application/octet-stream'],
  ['text/html', 'text/html', 'text/html'],
  ['image/png', undefined, 'image/png'],
])('stores a file labelled %s under accept %s as %s', async (label, accept, stored) => {
  const { storage, head } = await start();
  const route = await routeOf([MultipartFile('f', { accept, storage })]);
  await route.form(file('f', '<html></html>', 'a', label));
  expect((await head()).ContentType).toBe(stored);
});

it('encodes metadata that is not ASCII', async () => {
  const { app, head } = await start({
    params: (each) => ({ Metadata: { name: `é${each.fieldName}` } }),
  });
  expect((await app.post('/', [file('f', 1, 'a')])).status).toBe(201);
  expect((await head()).Metadata!.name).toBe('=?UTF-8?B?w6lm?=');
});

it('answers 409 for IfNoneMatch on a taken key', async () => {
  const { app, head } = await start({ params: { IfNoneMatch: '*' } });
  expect((await app.post('/', [file('f', 1, 'a')])).status).toBe(201);
  await eventually(async () =>
    expect((await app.post('/', [file('f', 2, 'a')])).body.message).toMatch(/already stored/),
  );
  expect((await head()).ContentLength).toBe(1);
});

it('names a 403 in the log', async () => {
  const { app } = await start({}, 'off', (name, _input, real) =>
    name === 'HeadObject' ? forbidden() : real(),
  );
  expect((await app.post('/', [file('f', 1, 'a')])).body.code).toBe('STORAGE_FAILED');
  expect(app.logs).toContainEqual(expect.stringMatching(/^error .*403 Forbidden.*HeadObject/));
});

it('works, with one warning, for a client that may not write records', async () => {
  const isRecord = (input: any) => (input.Key ?? input.Prefix).startsWith('.nestjs-multipart-');
  const { app } = await start({}, 'off', (_name, input, real) =>
    isRecord(input) ? forbidden() : real(),
  );
  expect((await app.post('/', [file('f', 1, 'a')])).status).toBe(201);
  expect(app.logs.filter((line) => line.startsWith('warn'))).toEqual([
    expect.stringMatching(/will not be logged/),
  ]);
});

it('carries encryption, the ACL and the payer to every call that takes them', async () => {
  const params = {
    SSECustomerAlgorithm: 'AES256',
    SSECustomerKey: 'k'.repeat(32),
    ACL: 'private',
    RequestPayer: 'requester',
  } as const;
  const calls: [string, any][] = [];
  const { app, write } = await start({ params }, 'off', (name, input, real) => {
    calls.push([name, { ...input }]);
    // The server takes a customer's key only over TLS.
    for (const key of Object.keys(input)) if (key.includes('SSECustomer')) delete input[key];
    return real();
  });
  await write('a', 'old');
  await app.post('/?then=throw', [file('f', 1, 'a')]);
  await app.post('/?then=read', [file('f', 1, 'b')]);
  await app.close();
  const inputsOf = (name: string) =>
    calls.flatMap(([each, input]) =>
      each === name && !input.Key.includes('records') ? [input] : [],
    );
  const forReading = Object.fromEntries(Object.entries(params).filter(([name]) => name !== 'ACL'));
  expect(inputsOf('CopyObject')).toEqual(
    Array(2).fill(
      expect.objectContaining({ ...params, CopySourceSSECustomerKey: params.SSECustomerKey }),
    ),
  );
  expect([...inputsOf('HeadObject'), ...inputsOf('GetObject')]).toEqual(
    expect.not.arrayContaining([expect.not.objectContaining(forReading)]),
  );
  expect(calls.filter(([, input]) => input.RequestPayer !== 'requester')).toEqual([]);
});

it('frees the key when the client leaves during a call that stalls', async () => {
  let hasStalled = false;
  const { app } = await start({ timeout: 3000 }, 'off', (name, input, real) => {
    if (name !== 'PutObject' || input.Key !== 'a' || hasStalled) return real();
    hasStalled = true;
    return new Promise(() => {});
  });
  const body = encode([file('f', 1, 'a')]);
  const client = await RawClient.post(app.port, '/', body.length);
  await client.write(body);
  await eventually(() => expect(hasStalled).toBe(true));
  client.destroy();
  await eventually(async () => expect((await app.post('/', [file('f', 2, 'a')])).status).toBe(201));
});

it("answers for an empty file under multer-s3's AUTO_CONTENT_TYPE", async () => {
  const { Bucket: bucket } = await start();
  const engine = multerS3({ s3: s3.client, bucket, contentType: multerS3.AUTO_CONTENT_TYPE });
  const app = await startStoring(fromMulterStorage(engine));
  expect((await app.post('/', [file('f', 0)])).body).toMatchObject([{ size: 0 }]);
});

(isRealS3 ? describe : describe.skip)('on a real server', () => {
  it('leaves no backup when params throws', async () => {
    const { app, write, contents } = await start({ params: () => JSON.parse('{') });
    await write('a', 'old');
    expect((await app.post('/', [file('f', 1, 'a')])).status).toBe(500);
    expect([...(await app.close().then(contents))]).toEqual([['a', [sha256('old')]]]);
  });

  needing('versions', 'orderly versions').describe('with versioning suspended', () => {
    it.each([
      ['is current again', false, [sha256('old')]],
      ['stays hidden if it was deleted', true, [undefined, sha256('old')]],
    ])('a version from before versioning was suspended %s', async (_title, isDeleted, versions) => {
      const { app, write, setVersioning, contents, Bucket } = await start({}, 'on');
      await write('a', 'old');
      await setVersioning('Suspended');
      if (isDeleted) await s3.client.send(new S3.DeleteObjectCommand({ Bucket, Key: 'a' }));
      await app.post('/?then=throw', [file('f', 1, 'a')]);
      expect([...(await app.close().then(contents))]).toEqual([['a', versions]]);
    });
  });

  needing('versions').it(
    'an object from before versioning was turned on is current again',
    async () => {
      const { app, write, setVersioning, contents } = await start();
      await write('a', 'old');
      await setVersioning('Enabled');
      await app.post('/?then=throw', [file('f', 1, 'a')]);
      expect([...(await app.close().then(contents))]).toEqual([['a', [sha256('old')]]]);
    },
  );

  it('small files wait in S3 once too many wait in memory', async () => {
    const names: string[] = [];
    const { app, contents } = await start(
      {},
      'off',
      (name, _input, real) => (names.push(name), real()),
    );
    const parts = Array.from({ length: 9 }, (_, index) => file('f', 4 * MB, `${index}`));
    expect((await app.post('/', parts)).status).toBe(201);
    expect(names.filter((name) => name === 'CompleteMultipartUpload')).toHaveLength(1);
    expect([...(await app.close().then(contents)).values()]).toEqual(
      Array(9).fill([sha256(bytes(4 * MB))]),
    );
  });
});
