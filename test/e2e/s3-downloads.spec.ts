import { once } from 'node:events';
import { get, type IncomingMessage } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import { GetObjectCommand, PutObjectCommand, S3Client } from '@aws-sdk/client-s3';
import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import { s3Storage } from 'nestjs-multipart/s3';
import { eventually } from '../support/app.js';
import { bytes, file, MB, PNG, sha256 } from '../support/body.js';
import { createBucket } from '../support/buckets.js';
import { serve } from '../support/file-storage-contract.js';
import { behindProxy, isRealS3, startS3 } from '../support/s3-server.js';

let s3: Awaited<ReturnType<typeof startS3>>;
beforeAll(async () => {
  s3 = await startS3();
});
afterAll(() => s3.stop());

/** More than the sockets on its way can hold. */
const LARGE = bytes(40 * MB);

async function start({ timeout, maxSockets }: { timeout?: number; maxSockets?: number } = {}) {
  const bucket = await createBucket(s3.client, 'off');
  const { config } = await behindProxy(s3);
  const client = new S3Client({
    ...config,
    endpoint: s3.env.S3_ENDPOINT,
    ...(maxSockets && { requestHandler: { httpAgent: { maxSockets } } }),
  });
  const app = await serve(s3Storage({ client, bucket: bucket.Bucket, timeout }));
  async function pausedDownload() {
    const request = get({ host: '127.0.0.1', port: app.port, path: '/?key=large', agent: false });
    return ((await once(request, 'response')) as [IncomingMessage])[0];
  }
  function socketsInUse() {
    const { httpAgent } = (client.config.requestHandler as any).httpHandlerConfigs();
    return Object.values(httpAgent.sockets).flat().length;
  }
  return { ...app, ...bucket, client, pausedDownload, socketsInUse };
}

it("passes an object's Content-Encoding on", async () => {
  const { Bucket, port, send } = await start();
  const object = { Bucket, Key: 'a.csv', ContentType: 'text/csv', ContentEncoding: 'gzip' };
  await s3.client.send(new PutObjectCommand({ ...object, Body: gzipSync('a,b') }));
  expect(await (await fetch(`http://127.0.0.1:${port}/?key=a.csv`)).text()).toBe('a,b');
  for (const options of [{ method: 'HEAD' }, { headers: { range: 'bytes=0-1' } }])
    expect((await send('/?key=a.csv', options)).headers['content-encoding']).toBe('gzip');
});

it.each([
  ['aws-chunked', undefined],
  ['gzip, aws-chunked', 'gzip'],
])('leaves out the framing of an upload, where a server has stored %s', async (stored, sent) => {
  const { Bucket: bucket, write } = await createBucket(s3.client, 'off');
  await write('a', 'a');
  const { client, proxy } = await behindProxy(s3);
  proxy.layer = async (_call, next) => {
    const reply = await next();
    return { ...reply, headers: { ...reply.headers, 'content-encoding': stored } };
  };
  const { status, headers } = await (await serve(s3Storage({ client, bucket }))).send('/?key=a');
  expect([status, headers['content-encoding']]).toEqual([200, sent]);
});

it('names the pool when a call gets no socket', async () => {
  const app = await start({ timeout: 2000, maxSockets: 1 });
  await app.write('large', LARGE);
  const { Body } = await app.client.send(
    new GetObjectCommand({ Bucket: app.Bucket, Key: 'large' }),
  );
  expect((await app.post('/', [file('f', PNG)])).body.code).toBe('STORAGE_FAILED');
  (Body as IncomingMessage).resume();
  await app.close();
  expect(app.logs[0]).toMatch(/^error .*pool.*maxSockets, which is 1\b/);
});

(isRealS3 ? describe : describe.skip)('a download that stalls', () => {
  it('gives its socket to an upload, and later reads on', async () => {
    const app = await start();
    await app.write('large', LARGE);
    const downloads = await Promise.all(Array.from({ length: 50 }, app.pausedDownload));
    try {
      expect((await app.post('/', [file('f', PNG)])).status).toBe(201);
      for (const each of downloads.slice(0, 3))
        expect(sha256(await buffer(each))).toBe(sha256(LARGE));
    } finally {
      for (const each of downloads) each.destroy();
    }
    await eventually(() => expect(app.socketsInUse()).toBe(0));
    expect(app.logs).toEqual([]);
  });

  it('is broken off if the object is replaced meanwhile', async () => {
    const app = await start({ timeout: 3000 });
    await app.write('large', LARGE);
    const download = await app.pausedDownload();
    try {
      await eventually(() => expect(app.socketsInUse()).toBe(0));
      await app.write('large', Buffer.alloc(LARGE.length));
      await expect(buffer(download)).rejects.toThrow('aborted');
    } finally {
      download.destroy();
    }
    expect(app.logs).toEqual([expect.stringMatching(/^error A download failed.*replaced/)]);
  });
});
