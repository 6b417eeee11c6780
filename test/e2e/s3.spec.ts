import { randomUUID } from 'node:crypto';
import {
  CreateBucketCommand,
  HeadObjectCommand,
  ListObjectsCommand,
  ListObjectVersionsCommand,
  PutBucketVersioningCommand,
  type S3Client,
} from '@aws-sdk/client-s3';
import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import multerS3 from 'multer-s3';
import { fromMulterStorage, type MultipartStorage } from 'nestjs-multipart';
import { s3Storage } from 'nestjs-multipart/s3';
import { eventually } from '../support/app.js';
import { encode, file, MB, sha256 } from '../support/body.js';
import { createBucket, getObject, unfinishedIn } from '../support/buckets.js';
import { itIsAFileStorage } from '../support/file-storage-contract.js';
import { RawClient } from '../support/http.js';
import { needing } from '../support/s3-features.js';
import { behindProxy, dialects, isRealS3, startS3 } from '../support/s3-server.js';
import {
  hashes,
  itIsTransactional,
  itReplacesSafely,
  startStoring,
} from '../support/storage-contract.js';

let s3: Awaited<ReturnType<typeof startS3>>;
beforeAll(async () => {
  s3 = await startS3();
});
afterAll(() => s3.stop());

const itOnRealS3 = isRealS3 ? it : it.skip;

async function unfinishedUploads(Bucket: string) {
  if (!isRealS3) return [];
  return (await unfinishedIn(s3.client, Bucket)).map((key) => `unfinished ${key}`);
}

function inBucket(create: (bucket: string) => MultipartStorage) {
  return async () => {
    const Bucket = `test-${randomUUID()}`;
    await s3.client.send(new CreateBucketCommand({ Bucket }));
    async function contents() {
      const { Contents = [] } = await s3.client.send(new ListObjectsCommand({ Bucket }));
      const found = Contents.map(async ({ Key }) => {
        const { Body } = await getObject(s3.client, { Bucket, Key });
        return sha256(Buffer.from(await Body!.transformToByteArray()));
      });
      return [...(await Promise.all(found)), ...(await unfinishedUploads(Bucket))].sort();
    }
    async function read(name: string) {
      const { Body } = await getObject(s3.client, { Bucket, Key: `in/${name}` });
      return Buffer.from(await Body!.transformToByteArray());
    }
    return { storage: create(Bucket), contents, read, Bucket };
  };
}

function itAbortsUnfinishedUploads(create: ReturnType<typeof inBucket>) {
  itOnRealS3('aborts an unfinished multipart upload', async () => {
    const { storage, Bucket } = await create();
    const app = await startStoring(storage);
    const body = encode([file('f', 12 * MB)]);
    const client = await RawClient.post(app.port, '/', body.length);
    await client.write(body.subarray(0, 11 * MB));
    await eventually(async () => expect(await unfinishedUploads(Bucket)).toHaveLength(1));
    client.destroy();
    await eventually(async () => expect(await unfinishedUploads(Bucket)).toEqual([]));
  });
}

describe('s3Storage', () => {
  const generated = inBucket((bucket) => s3Storage({ client: s3.client, bucket }));
  const named = inBucket((bucket) =>
    s3Storage({ client: s3.client, bucket, key: (f) => `in/${f.safeFilename}` }),
  );
  itIsTransactional(generated);
  // s3rver does not decode `%2B` or `%23` in a copy's source.
  itReplacesSafely(named, isRealS3 ? undefined : 'é a.bin');
  itAbortsUnfinishedUploads(generated);

  it('reports where the object is, and passes parameters on', async () => {
    const params = { Metadata: { owner: 'a' } };
    const { storage, Bucket } = await inBucket((bucket) =>
      s3Storage({ client: s3.client, bucket, params }),
    )();
    const app = await startStoring(storage);
    const [{ location, storageDetails }] = (await app.post('/', [file('f', 'x', 'a', 'text/csv')]))
      .body;
    expect(location).toBe(`s3://${Bucket}/${storageDetails.key}`);
    const head = await s3.client.send(new HeadObjectCommand({ Bucket, Key: storageDetails.key }));
    expect(head).toMatchObject({ ContentType: 'text/csv', ETag: storageDetails.etag, ...params });
  });

  async function expectFailure(options: { bucket: string; key?: () => string }) {
    const app = await startStoring(s3Storage({ client: s3.client, ...options }));
    expect((await app.post('/', [file('f', 11 * MB)])).body.code).toBe('STORAGE_FAILED');
  }

  needing('a refusal of unknown buckets').it('answers 500 for a missing bucket', () =>
    expectFailure({ bucket: 'no-such-bucket' }),
  );
  it('answers 500 for a key that climbs', () =>
    expectFailure({ bucket: 'any', key: () => 'a/../b' }));

  (isRealS3 ? needing('versions').it : it.skip)(
    'removes only its own version from a bucket with versions',
    async () => {
      const { storage, contents, Bucket } = await named();
      await s3.client.send(
        new PutBucketVersioningCommand({ Bucket, VersioningConfiguration: { Status: 'Enabled' } }),
      );
      const app = await startStoring(storage);
      await app.post('/', [file('f', 1)]);
      await app.post('/?then=throw', [file('f', 2)]);
      expect(await app.close().then(contents)).toEqual(hashes(1));
      expect(
        (await s3.client.send(new ListObjectVersionsCommand({ Bucket }))).Versions,
      ).toHaveLength(1);
    },
  );
});

for (const dialect of dialects) {
  describe(`s3Storage on a server with ${dialect}`, () => {
    let client: S3Client;
    beforeAll(async () => {
      ({ client } = await behindProxy(s3, dialect));
    });
    const generated = inBucket((bucket) => s3Storage({ client, bucket }));
    itIsTransactional(generated);
    itReplacesSafely(
      inBucket((bucket) => s3Storage({ client, bucket, key: (f) => `in/${f.safeFilename}` })),
    );
    itAbortsUnfinishedUploads(generated);
    itIsAFileStorage(async () => {
      const { Bucket: bucket } = await createBucket(s3.client, 'off');
      return { storage: s3Storage({ client, bucket }) };
    });
  });
}

describe('fromMulterStorage with multer-s3', () => {
  const create = inBucket((bucket) => fromMulterStorage(multerS3({ s3: s3.client, bucket })));
  itIsTransactional(create);
  itAbortsUnfinishedUploads(create);
});
