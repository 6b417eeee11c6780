import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import { s3Storage, type S3StorageOptions } from 'nestjs-multipart/s3';
import { eventually } from '../support/app.js';
import { bytes, file, fixture, KB, PNG, sha256 } from '../support/body.js';
import { createBucket, type Versioning } from '../support/buckets.js';
import { Latch } from '../support/echo.js';
import { filesUpTo, namesUpTo, startManyFilesApp } from '../support/many-files-app.js';
import { needing } from '../support/s3-features.js';
import { refusal, type Call, type Layer } from '../support/s3-proxy.js';
import { behindProxy, isRealS3, startS3 } from '../support/s3-server.js';

let s3: Awaited<ReturnType<typeof startS3>>;
beforeAll(async () => {
  s3 = await startS3();
});
afterAll(() => s3.stop());

const key: S3StorageOptions['key'] = ({ originalFilename }) => originalFilename;

async function start(
  options: Partial<S3StorageOptions> = {},
  versioning: Versioning = 'off',
  maxSockets?: number,
) {
  const bucket = await createBucket(s3.client, versioning);
  const more = maxSockets ? { requestHandler: { httpAgent: { maxSockets } } } : {};
  const { client, proxy } = await behindProxy(s3, isRealS3 ? undefined : 'no checksums', more);
  const storage = s3Storage({ client, bucket: bucket.Bucket, ...options });
  const app = await startManyFilesApp({ storage, maxInMemorySize: '16mb' });
  return { ...app, bucket, proxy, storage };
}

/** Answers no call of a kind until `count` of that kind are under way. */
function together(count: number, kindOf: (call: Call) => string | false): Layer {
  const groups = new Map<string, { latch: Latch; size: number }>();
  return async (call, next) => {
    const kind = kindOf(call);
    if (!kind) return next();
    const group = groups.get(kind) ?? { latch: new Latch(), size: 0 };
    groups.set(kind, group);
    group.size++;
    if (group.size === count) group.latch.open();
    await group.latch.wait();
    return next();
  };
}

describe('the files of a form', () => {
  it('are sent side by side', async () => {
    const app = await start();
    app.proxy.layer = together(30, ({ name }) => name);
    expect((await app.post('/any', filesUpTo(30, bytes(100 * KB)))).body).toEqual(namesUpTo(30));
  });

  it.each([
    ['pictures', PNG, {}],
    ['zips, under chosen keys', fixture('files/text.docx'), { key }],
  ])('take each step side by side as tokens: %s', async (_title, content, options) => {
    const app = await start(options);
    const tokens = await app.tokensUpTo(10, content);
    const seen = new Map<string, number>();
    app.proxy.layer = together(10, ({ name, url }) => {
      const count = (seen.get(name + url) ?? 0) + 1;
      seen.set(name + url, count);
      return name !== 'DeleteObject' && `${name} ${count}`;
    });
    expect((await app.post('/typed', tokens)).body).toEqual(namesUpTo(10));
    app.proxy.layer = (_call, next) => next();
  });

  it('are fetched side by side for a route that has no storage', async () => {
    const app = await start();
    const content = bytes(100 * KB);
    const tokens = await app.tokensUpTo(10, content);
    app.proxy.layer = together(10, ({ name }) => name === 'GetObject' && name);
    expect((await app.post('/read', tokens)).body).toEqual(Array(10).fill(sha256(content)));
  });

  it.each([
    ['bytes', '/any', {}],
    ['bytes', '/any?fail=1', { key }],
    ['tokens', '/any', {}],
  ])('leave a third of the sockets free: %s to %s with %o', async (way, path, options) => {
    const app = await start(options, 'off', 9);
    await app.storage.stat('opens the pool');
    const parts = way === 'bytes' ? filesUpTo(20) : await app.tokensUpTo(20);
    const calls = { now: 0, most: 0 };
    app.proxy.layer = async (_call, next) => {
      calls.now++;
      calls.most = Math.max(calls.most, calls.now);
      await sleep(30);
      const reply = await next();
      calls.now--;
      return reply;
    };
    await app.post(path, parts);
    await app.close();
    expect(calls.most).toBeGreaterThan(1);
    expect(calls.most).toBeLessThanOrEqual(6);
  });
});

(isRealS3 ? describe : describe.skip)('on a real server', () => {
  it.each([
    ['random', {}],
    ['chosen', { key }],
  ])('a failed write under %s keys takes the others back', async (_title, options) => {
    const app = await start(options);
    await app.bucket.write('n0', 'old');
    const gather = together(
      5,
      ({ name, body }) => name === 'PutObject' && !body.includes('{') && name,
    );
    app.proxy.layer = (call, next) =>
      gather(call, async () => (`${call.body}` === 'bad' ? refusal(400, 'Refused') : next()));
    const { body } = await app.post('/any', [...filesUpTo(4), file('f', 'bad', 'last')]);
    expect(body.code).toBe('STORAGE_FAILED');
    await app.close();
    expect([...(await app.bucket.contents())]).toEqual([['n0', [sha256('old')]]]);
  });

  needing('writes without version ids').it(
    'a token costs six calls, and two after the answer',
    async () => {
      const app = await start();
      const tokens = await app.tokensUpTo(1, PNG);
      app.proxy.calls.length = 0;
      expect((await app.post('/typed', tokens)).status).toBe(201);
      await app.close();
      expect(app.proxy.calls.join(' ').replaceAll('Object', '')).toBe(
        'ListsV2 Put ListsV2 Head Get Copy Delete Delete',
      );
      expect((await app.bucket.contents()).size).toBe(1);
    },
  );

  it('a replaced key costs four calls, and two after the answer', async () => {
    const app = await start({ key });
    await app.bucket.write('n0', 'old');
    await eventually(() => expect(app.proxy.calls).toEqual(['ListObjectsV2', 'ListObjectsV2']));
    app.proxy.calls.length = 0;
    expect((await app.post('/any', filesUpTo(1))).status).toBe(201);
    await app.close();
    expect(app.proxy.calls.join(' ').replaceAll('Object', '')).toBe(
      'Head Put Copy Put Delete Delete',
    );
    expect([...(await app.bucket.contents())]).toEqual([['n0', [sha256('content')]]]);
  });

  needing('versions', 'orderly versions').it(
    'a token leaves no version behind if versioning was turned on after it was staged',
    async () => {
      const app = await start();
      const tokens = await app.tokensUpTo(1);
      await app.bucket.setVersioning('Enabled');
      expect((await app.post('/any?fail=1', tokens)).status).toBe(409);
      expect((await app.post('/any', tokens)).status).toBe(201);
      await app.close();
      expect([...(await app.bucket.contents()).values()]).toEqual([[sha256('content')]]);
    },
  );
});
