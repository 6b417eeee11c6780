import { text } from 'node:stream/consumers';
import { S3Client } from '@aws-sdk/client-s3';
import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import { s3Storage, type S3StorageOptions } from 'nestjs-multipart/s3';
import { file } from '../support/body.js';
import { createBucket } from '../support/buckets.js';
import { expectToListMany, itIsAFileStorage, keysIn } from '../support/file-storage-contract.js';
import { behindProxy, isRealS3, startS3 } from '../support/s3-server.js';
import { STAGED, startStagingApp } from '../support/staging-app.js';

let s3: Awaited<ReturnType<typeof startS3>>;
beforeAll(async () => {
  s3 = await startS3();
});
afterAll(() => s3.stop());

async function create(options: Partial<S3StorageOptions> = {}) {
  const bucket = await createBucket(s3.client, 'off');
  const { client, proxy } = await behindProxy(s3, isRealS3 ? undefined : 'no checksums');
  const at = (prefix: string) => s3Storage({ client, bucket: bucket.Bucket, prefix, ...options });
  return { ...bucket, proxy, at };
}

describe('with a prefix', () => {
  itIsAFileStorage(async () => {
    const { Bucket, write, at } = await create();
    for (const key of ['outside', 'app2/a']) await write(key, 'x');
    const forbidden = [
      `s3://${Bucket}/outside`,
      `s3://${Bucket}/app2/a`,
      `s3://${Bucket}/app/../outside`,
      '..\\outside',
      'x'.repeat(1022),
    ];
    return { storage: at('app'), forbidden };
  });

  // s3rver cannot make the token for a next page.
  (isRealS3 ? it : it.skip)(
    'lists more than 1,000 files',
    async () => {
      const { Bucket: bucket } = await createBucket(s3.client, 'off');
      await expectToListMany(s3Storage({ client: s3.client, bucket, prefix: 'app' }));
    },
    180_000,
  );

  it('every call stays under it, for records, backups and staged files too', async () => {
    const { Bucket, at, proxy } = await create({ key: () => 'a' });
    const touched: string[] = [];
    proxy.layer = ({ key, url }, next) => {
      touched.push(url.searchParams.get('prefix') ?? key);
      return next();
    };
    const storage = at('one/');
    const app = await startStagingApp({ storage });
    const { body } = await app.submit('/one', [file('doc', 'first')]);
    expect(body).toMatchObject({
      key: 'a',
      location: `s3://${Bucket}/one/a`,
      storageDetails: { key: 'one/a' },
    });
    expect((await app.redeem('/one?fail=1', await app.stage('second'))).status).toBe(409);
    const direct = await app.json('/direct', { filename: 'a', size: 1 });
    await app.close();
    expect(await text(await storage.open('a'))).toBe('first');
    expect(touched.filter((key) => !key.startsWith('one/'))).toEqual([]);
    expect(touched).toEqual(
      expect.arrayContaining(['one/.nestjs-multipart-records/', `one/${STAGED}/`]),
    );
    expect(new URL(direct.body.url).pathname).toMatch(`/${Bucket}/one/${STAGED}/`);
    expect(new URL(await storage.signedUrl('a')).pathname).toBe(`/${Bucket}/one/a`);
  });

  it("two storages reach neither each other's files nor their tokens", async () => {
    const { at } = await create();
    const [one, other] = [at('a'), at('ab')];
    await other.put('x', Buffer.from('x'));
    const token = await (await startStagingApp({ storage: other })).stage();
    const app = await startStagingApp({ storage: one });
    expect((await app.redeem('/one', token)).body.code).toBe('INVALID_UPLOAD_TOKEN');
    expect([
      await one.stat('b/x'),
      await keysIn(one),
      await keysIn(one, '../'),
      await keysIn(other),
    ]).toEqual([undefined, [], [], ['x']]);
  });

  it.each(['', '/', '/a', 'a//b', '../a', 'a/./b', `${STAGED}/`, 5])('%j is refused', (prefix) => {
    expect(() => s3Storage({ client: s3.client, bucket: 'b', prefix: prefix as string })).toThrow(
      /prefix must be/,
    );
  });
});

describe('publicEndpoint', () => {
  it('is where signed URLs lead, and they work there; the app itself does not use it', async () => {
    const outside = await behindProxy(s3);
    const { at } = await create({ publicEndpoint: outside.proxy.endpoint });
    const storage = at('app');
    const app = await startStagingApp({ storage });
    const { url, method, headers, token } = (await app.json('/direct', { filename: 'a', size: 2 }))
      .body;
    expect((await fetch(url, { method, headers, body: 'hi' })).status).toBe(200);
    const { key } = (await app.redeem('/one', token)).body;
    expect(await (await fetch(await storage.signedUrl(key))).text()).toBe('hi');
    expect(outside.proxy.calls).toEqual(['PutObject', 'GetObject']);
  });

  it("has the bucket in its host, if the client's own address has", async () => {
    const client = new S3Client({
      region: 'eu-west-1',
      credentials: { accessKeyId: 'a', secretAccessKey: 'b' },
    });
    const storage = s3Storage({
      client,
      bucket: 'photos',
      publicEndpoint: 'https://s3.example.com',
    });
    expect(await storage.signedUrl('a')).toMatch(
      /^https:\/\/photos\.s3\.example\.com\/a\?.*eu-west-1/,
    );
  });

  it.each(['files.example.com', 'https://a?b', 'ftp://a'])('%j is refused', (publicEndpoint) => {
    expect(() => s3Storage({ client: s3.client, bucket: 'b', publicEndpoint })).toThrow(
      /publicEndpoint must be a URL/,
    );
  });
});
