import { afterAll, beforeAll, expect, it } from '@jest/globals';
import { s3Storage } from 'nestjs-multipart/s3';
import { PNG } from '../support/body.js';
import { createBucket } from '../support/buckets.js';
import { behindProxy, startS3 } from '../support/s3-server.js';
import { itGivesUrls, startUrlsApp } from '../support/urls-contract.js';

let s3: Awaited<ReturnType<typeof startS3>>;
let bucket: string;
beforeAll(async () => {
  s3 = await startS3();
  bucket = (await createBucket(s3.client, 'off')).Bucket;
});
afterAll(() => s3.stop());

itGivesUrls(() => s3Storage({ client: s3.client, bucket, prefix: 'app/' }));

it("signs with the bucket's own URL wherever no sandbox may be needed, and makes no call", async () => {
  const { client, proxy } = await behindProxy(s3);
  const { urls, upload } = await startUrlsApp({
    options: { storage: s3Storage({ client, bucket }) },
  });
  const photo = await upload(PNG, 'a.png');
  const calls: unknown[] = [];
  proxy.layer = (call, next) => (calls.push(call), next());
  const inline = { disposition: 'inline' } as const;
  const signed = await Promise.all([
    ...[photo, photo.key, 'no-extension', 'a.html'].map((each) => urls.signed(each)),
    ...[photo, photo.key, 'no-extension', 'a.html'].map((each) => urls.signed(each, inline)),
  ]);
  const origins = signed.map((url) => (url.includes('X-Amz-Signature') ? 'bucket' : 'app'));
  expect(origins).toEqual([...Array(6).fill('bucket'), 'app', 'app']);
  expect(calls).toEqual([]);
});

it('needs no urls option for a URL of the bucket', async () => {
  const storage = s3Storage({ client: s3.client, bucket });
  const { urls, upload, load } = await startUrlsApp({ options: { storage, urls: undefined } });
  expect((await load(await urls.signed(await upload(PNG, 'a.png')))).status).toBe(200);
});

it('adds the prefix and the key to publicUrl', async () => {
  const options = { client: s3.client, bucket, prefix: 'my photos', publicUrl: 'https://cdn.test' };
  const { urls } = await startUrlsApp({ options: { storage: s3Storage(options) } });
  for (const each of ['a#1.png', `s3://${bucket}/my photos/a#1.png`])
    expect(urls.public(each)).toBe('https://cdn.test/my%20photos/a%231.png');
  expect(() => urls.public('s3://other/a.png')).toThrow('does not exist');
});
