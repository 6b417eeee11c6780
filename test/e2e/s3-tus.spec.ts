import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import { diskStorage } from 'nestjs-multipart';
import { s3Storage, type S3StorageOptions } from 'nestjs-multipart/s3';
import { eventually, scratchDir } from '../support/app.js';
import { MB, sha256 } from '../support/body.js';
import { createBucket, unfinishedIn, type Versioning } from '../support/buckets.js';
import { real } from '../support/files.js';
import type { Dialect } from '../support/s3-dialects.js';
import { offers } from '../support/s3-features.js';
import { refusal } from '../support/s3-proxy.js';
import { behindProxy, dialects, isRealS3, startS3, type S3 } from '../support/s3-server.js';
import { noise, startTusApp, type TusSetup } from '../support/tus-app.js';
import { expectFile, itResumesUploads } from '../support/tus-contract.js';

let s3: S3;
beforeAll(async () => {
  s3 = await startS3();
});
afterAll(() => s3.stop());

interface Setup extends TusSetup {
  versioning?: Versioning;
  dialect?: Dialect;
  more?: Partial<S3StorageOptions>;
}

/** On the SDK's defaults, behind a proxy that notes the calls. */
async function start({ versioning = 'off', dialect, more, ...setup }: Setup = {}) {
  const bucket = await createBucket(s3.client, versioning);
  const { client, proxy } = await behindProxy(s3, dialect);
  const app = await startTusApp(s3Storage({ client, bucket: bucket.Bucket, ...more }), setup);
  const unfinished = () => unfinishedIn(s3.client, bucket.Bucket);
  return { app, bucket, proxy, unfinished };
}

// s3rver fails when a write meets the removal of its folder, and lists in no set order.
(isRealS3 ? describe : describe.skip)('tus on s3Storage', () => {
  itResumesUploads(async () => {
    const { Bucket } = await createBucket(s3.client, 'off');
    return s3Storage({ client: s3.client, bucket: Bucket });
  });

  it('makes the same three calls for each chunk, and lists only the last piece', async () => {
    const { app, proxy } = await start();
    const content = noise(8 * MB + 20);
    const url = await app.create(content.length);
    for (let at = 0; at < 20; at++) await app.patch(url, at, content.subarray(at, at + 1));
    const listed: number[] = [];
    proxy.calls.length = 0;
    proxy.layer = async (call, next) => {
      const reply = await next();
      if (call.name === 'ListObjectsV2') listed.push(`${reply.body}`.split('<Key>').length - 1);
      return reply;
    };
    await app.sendFrom(url, 20, content);
    expect(proxy.calls).toEqual(['ListObjectsV2', 'ListObjectsV2', 'PutObject']);
    expect(listed).toEqual([2, 2]);
  });

  it('has S3 join the pieces, and reads only the start and what is too small to be a part', async () => {
    const { app, proxy, bucket } = await start({ declaration: { accept: 'video/*' } });
    const content = Buffer.concat([real('video.mp4'), noise(18 * MB)]);
    const url = await app.upload(content, [6 * MB, MB, 5 * MB]);
    let sent = 0;
    proxy.layer = (call, next) => {
      if (call.name === 'UploadPart') sent += call.body.length;
      return next();
    };
    const { key } = await expectFile(app, url, content);
    expect(sent).toBe(6 * MB);
    expect(await bucket.contents()).toEqual(new Map([[key, [sha256(content)]]]));
  });

  it.each<Setup>([
    ...(offers('versions') ? [{ versioning: 'on' as const }] : []),
    { more: { prefix: 'in/', key: () => 'chosen', params: { Metadata: { a: 'b' } } } },
    { declaration: { digest: 'sha256' } },
    ...dialects.map((dialect) => ({ dialect })),
  ])('joins pieces of unequal size, or none if the form fails: %j', async (setup) => {
    const { app, bucket, unfinished } = await start(setup);
    const content = noise(12 * MB);
    const url = await app.upload(content, [5 * MB, 6 * MB]);
    expect((await app.redeem(url, '?fail=1')).status).toBe(409);
    await expectFile(app, url, content);
    await eventually(async () =>
      expect([...(await bucket.contents()).values()]).toEqual([[sha256(content)]]),
    );
    expect(await unfinished()).toEqual([]);
  });

  it.each([
    ['refuses', () => refusal(501, 'NotImplemented'), 'S3 answered 501'],
    // The SDK takes an empty answer to a copy for a 503.
    ['ignores', () => ({ status: 200, headers: { etag: '"empty"' }, body: '' }), 'S3 answered 503'],
  ])('sends the parts itself to a server that %s a copy of one', async (_title, answer, cause) => {
    const { app, proxy } = await start();
    proxy.layer = (call, next) =>
      call.name === 'UploadPart' && call.headers['x-amz-copy-source'] ? answer() : next();
    const content = noise(11 * MB);
    await expectFile(app, await app.upload(content), content);
    expect(app.logs).toEqual([
      expect.stringMatching(`did not carry out an UploadPartCopy.*${cause}`),
    ]);
  });

  it('leaves no parts if the join fails, and the token works again', async () => {
    const { app, proxy, unfinished } = await start();
    const content = noise(11 * MB);
    const url = await app.upload(content);
    proxy.layer = (call, next) =>
      call.url.searchParams.get('partNumber') === '2' ? refusal(403, 'AccessDenied') : next();
    expect((await app.redeem(url)).body.code).toBe('STORAGE_FAILED');
    expect(await unfinished()).toEqual([]);
    proxy.layer = (_call, next) => next();
    await expectFile(app, url, content);
  });

  it('moves the pieces to a storage of another kind', async () => {
    const storage = diskStorage({ directory: scratchDir() });
    const { app } = await start({ declaration: { storage } });
    const content = noise(9000);
    await expectFile(app, await app.upload(content, [1000, 1]), content);
  });
});

it('takes a file in pieces on any S3 server', async () => {
  const { Bucket } = await createBucket(s3.client, 'off');
  const app = await startTusApp(s3Storage({ client: s3.client, bucket: Bucket }));
  const content = noise(11 * MB);
  const { body } = await app.redeem(await app.upload(content, [5 * MB]));
  expect(body.hash).toBe(sha256(content));
});
