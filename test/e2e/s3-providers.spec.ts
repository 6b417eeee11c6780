import { randomUUID } from 'node:crypto';
import { Readable } from 'node:stream';
import { S3Client } from '@aws-sdk/client-s3';
import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import { s3Storage } from 'nestjs-multipart/s3';
import { bytes, file, MB, sha256 } from '../support/body.js';
import { createBucket } from '../support/buckets.js';
import { behindProxy, isRealS3, startS3 } from '../support/s3-server.js';
import { startStoring } from '../support/storage-contract.js';

let s3: Awaited<ReturnType<typeof startS3>>;
beforeAll(async () => {
  s3 = await startS3();
});
afterAll(() => s3.stop());

const key = (each: { originalFilename: string }) => each.originalFilename;

it.each([
  'arn:aws:s3:us-west-2:123456789012:accesspoint/uploads',
  'arn:aws:s3-outposts:us-west-2:123456789012:outpost/op-01234567890123456/accesspoint/uploads',
])('names the source of a copy as Amazon wants it for %s', async (bucket) => {
  const sources: string[] = [];
  // Answers from memory, as if every object were there.
  async function handle({ headers }: any) {
    const source = headers['x-amz-copy-source'];
    if (source) sources.push(source);
    const body = Readable.from([Buffer.from(source ? '<CopyObjectResult/>' : '')]);
    return { response: { statusCode: 200, headers: { etag: '"1"' }, body } };
  }
  const credentials = { accessKeyId: 'a', secretAccessKey: 'b' };
  const client = new S3Client({ region: 'us-west-2', credentials, requestHandler: { handle } });
  const app = await startStoring(s3Storage({ client, bucket, key }));
  expect((await app.post('/', [file('f', 1, 'é a')])).status).toBe(201);
  expect(sources).toEqual([`${bucket}/object/%C3%A9%20a`]);
});

it('names the limit of seven days for a signed URL', async () => {
  const storage = s3Storage({ client: s3.client, bucket: 'any' });
  const week = 7 * 24 * 3600 * 1000;
  expect(await storage.signedUrl('a', { expiresIn: week })).toContain('X-Amz-Expires=604800');
  await expect(storage.signedUrl('a', { expiresIn: week + 1000 })).rejects.toThrow(
    /expiresIn must be .*7 days/,
  );
});

(isRealS3 ? describe : describe.skip)('on a real server', () => {
  it.each([undefined, 'CRC32C', 'SHA256'] as const)(
    'small files that wait in S3 carry their part checksum (%s)',
    async (ChecksumAlgorithm) => {
      const { Bucket: bucket, contents } = await createBucket(s3.client, 'off');
      const { client, proxy } = await behindProxy(s3, 'part checksums required');
      const params = { ChecksumAlgorithm };
      const app = await startStoring(s3Storage({ client, bucket, key, params }));
      const parts = Array.from({ length: 9 }, (_, index) => file('f', 4 * MB, `${index}`));
      expect((await app.post('/', parts)).status).toBe(201);
      expect(proxy.calls).toContain('CompleteMultipartUpload');
      expect([...(await app.close().then(contents)).values()]).toEqual(
        Array(9).fill([sha256(bytes(4 * MB))]),
      );
    },
  );

  it("a directory bucket's interrupted upload is logged", async () => {
    const { Bucket: bucket, write } = await createBucket(s3.client, 'off');
    const { client } = await behindProxy(s3, 'listings by folder, in no order');
    const backup = `a.nestjs-multipart-${randomUUID()}`;
    await write(backup, 'old');
    await write(
      `.nestjs-multipart-records/00000000-1-${randomUUID()}`,
      JSON.stringify({ version: 2, key: 'a', backup }),
    );
    const app = await startStoring(s3Storage({ client, bucket, key }));
    expect(app.logs).toContainEqual(expect.stringMatching(`^warn .*interrupted.*${backup}`));
  });
});
