import { randomUUID } from 'node:crypto';
import { text } from 'node:stream/consumers';
import { GetObjectCommand, PutObjectCommand } from '@aws-sdk/client-s3';
import { afterAll, beforeAll, expect, it } from '@jest/globals';
import { s3Storage } from 'nestjs-multipart/s3';
import { createBucket } from '../support/buckets.js';
import { itIsAFileStorage, serve } from '../support/file-storage-contract.js';
import { itOpensFormat2 } from '../support/format-2.js';
import { isRealS3, startS3 } from '../support/s3-server.js';

let s3: Awaited<ReturnType<typeof startS3>>;
beforeAll(async () => {
  s3 = await startS3();
});
afterAll(() => s3.stop());

async function create() {
  const { Bucket, write } = await createBucket(s3.client, 'off');
  const backup = `a.nestjs-multipart-${randomUUID()}`;
  await write(backup, 'x');
  const forbidden = [
    backup,
    `s3://${Bucket}/${backup}`,
    `s3://${Bucket}-twin/a/b`,
    `s3://${Bucket}/`,
    'a/./b',
    '/',
  ];
  return { storage: s3Storage({ client: s3.client, bucket: Bucket }), forbidden, Bucket, write };
}

itIsAFileStorage(create);

itOpensFormat2('s3', async () => {
  const { client } = s3;
  const { Bucket } = await createBucket(client, 'off');
  return {
    storage: s3Storage({ client, bucket: Bucket, key: (file) => `in/${file.originalFilename}` }),
    write: (Key, { text: Body, ...more }) =>
      client.send(new PutObjectCommand({ Bucket, Key, Body, ...more })),
    read: async (Key) =>
      (await client.send(new GetObjectCommand({ Bucket, Key }))).Body!.transformToString(),
  };
});

it('opens a location of format 1', async () => {
  const { storage, Bucket, write } = await create();
  await write('in/é a.bin', 'kept');
  expect(await text(await storage.open(`s3://${Bucket}/in/é a.bin`))).toBe('kept');
});

it('redirects to a URL that sends the headers that streaming does', async () => {
  const { storage } = await create();
  await storage.put('a/é.txt', Buffer.from('hi'));
  const app = await serve(storage);
  const path = `/?key=${encodeURIComponent('a/é.txt')}`;
  const streamed = await app.send(path);
  const { headers } = await app.send(`${path}&redirect=1`);
  expect([
    headers['cache-control'],
    new URL(headers.location!).searchParams.get('X-Amz-Expires'),
  ]).toEqual(['no-store', '300']);
  expect((await app.send(`${path}&redirect=1`, { method: 'HEAD' })).status).toBe(200);
  if (!isRealS3) return;
  const fetched = await fetch(headers.location!);
  expect(await fetched.text()).toBe('hi');
  for (const name of ['content-type', 'content-disposition', 'cache-control'])
    expect(fetched.headers.get(name)).toBe(streamed.headers[name]);
});

it('never lets S3 show a page inline', async () => {
  const { storage } = await create();
  await storage.put('a', Buffer.from('<script>'), { contentType: 'text/html' });
  const { status, headers } = await (
    await serve(storage)
  ).send('/?key=a&redirect=1&disposition=inline');
  expect([status, headers['content-security-policy']]).toEqual([200, 'sandbox']);
  const url = new URL(await storage.signedUrl('a', { disposition: 'inline' }));
  expect(url.searchParams.get('response-content-disposition')).toMatch(/^attachment/);
});
