import { HeadObjectCommand, ListObjectsV2Command } from '@aws-sdk/client-s3';
import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import type { StorageKeyFactory } from 'nestjs-multipart';
import { s3Storage } from 'nestjs-multipart/s3';
import { createBucket, type Versioning } from '../support/buckets.js';
import {
  itDeletesNoNewerFile,
  itRestoresOnlyOverItsOwnFile,
  itSparesAnotherProcess,
} from '../support/newer-files.js';
import { describeVersionings } from '../support/s3-features.js';
import { refusal } from '../support/s3-proxy.js';
import { behindProxy, isRealS3, startS3 } from '../support/s3-server.js';
import { startTransactionApp } from '../support/transaction-app.js';

let s3: Awaited<ReturnType<typeof startS3>>;
beforeAll(async () => {
  s3 = await startS3();
});
afterAll(() => s3.stop());

async function createPlace(versioning: Versioning) {
  const { client } = s3;
  const { Bucket } = await createBucket(client, versioning);
  return {
    Bucket,
    env: { ...s3.env, BUCKET: Bucket },
    open: (key: StorageKeyFactory) => s3Storage({ client, bucket: Bucket, key }),
    async names() {
      const { Contents = [] } = await client.send(new ListObjectsV2Command({ Bucket }));
      return Contents.map(({ Key }) => Key!);
    },
  };
}

describeVersionings(isRealS3 ? ['off', 'on', 'suspended'] : ['off'], (versioning) => {
  itRestoresOnlyOverItsOwnFile(() => createPlace(versioning));
  // s3rver's writes are not atomic, and it exits when two calls meet.
  if (isRealS3) itDeletesNoNewerFile(() => createPlace(versioning));
});

describe('beside another process', () => itSparesAnotherProcess(() => createPlace('off')));

describe('a deletion sends If-Match', () => {
  async function start() {
    const { Bucket } = await createPlace('off');
    const { client, proxy } = await behindProxy(s3, 'no checksums');
    const storage = s3Storage({ client, bucket: Bucket });
    const app = await startTransactionApp(({ files, name }) => files.delete(name), {
      options: { storage, serverless: true },
    });
    await storage.put('other', Buffer.from('other'));
    proxy.calls.length = 0;
    return { ...app, proxy };
  }

  it('and leaves an object for which the server says that it does not hold', async () => {
    const app = await start();
    const { etag } = (await app.storage.stat('old'))!;
    app.proxy.layer = ({ headers }, next) =>
      headers['if-match'] === etag ? refusal(412, 'PreconditionFailed') : next();
    await app.remove('old');
    expect([await app.keysInTheEnd(), app.logs]).toEqual([['old', 'other'], []]);
  });

  it('until the server has refused that header', async () => {
    const app = await start();
    app.proxy.layer = ({ headers }, next) =>
      headers['if-match'] ? refusal(501, 'NotImplemented') : next();
    for (const key of ['old', 'other']) await app.remove(key);
    expect(app.proxy.calls.join(' ').replaceAll('Object', '')).toBe(
      'Head Head Delete Delete Head Head Delete',
    );
    expect([await app.keysInTheEnd(), app.logs]).toEqual([[], []]);
  });
});

it("put() applies the storage's params, and a rollback leaves nothing", async () => {
  const { Bucket, names } = await createPlace('off');
  const storage = s3Storage({
    client: s3.client,
    bucket: Bucket,
    params: ({ originalFilename }) => ({ Metadata: { name: originalFilename } }),
  });
  const app = await startTransactionApp(
    async ({ files, name }) => {
      const made = await files.put('made', { filename: 'a.csv' });
      if (name === 'refused') await files.rollback();
      return made;
    },
    { options: { storage } },
  );
  await app.remove('refused');
  const { key } = (await app.remove()).body;
  expect(await app.close().then(names)).toEqual([key, 'old']);
  expect(await s3.client.send(new HeadObjectCommand({ Bucket, Key: key }))).toMatchObject({
    ContentType: 'text/csv; charset=utf-8',
    Metadata: { name: 'a.csv' },
  });
});
