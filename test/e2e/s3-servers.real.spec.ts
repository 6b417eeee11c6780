// Faults that only some servers have. Each test states what holds on all of them.
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import * as S3 from '@aws-sdk/client-s3';
import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import { s3Storage, type S3StorageOptions } from 'nestjs-multipart/s3';
import { bytes, file, MB, sha256 } from '../support/body.js';
import { createBucket, type Versioning } from '../support/buckets.js';
import { serve } from '../support/file-storage-contract.js';
import { needing, offers, type Feature } from '../support/s3-features.js';
import { refusal } from '../support/s3-proxy.js';
import { behindProxy, startS3 } from '../support/s3-server.js';
import { startStagingApp } from '../support/staging-app.js';
import { noise, startTusApp } from '../support/tus-app.js';

let s3: Awaited<ReturnType<typeof startS3>>;
beforeAll(async () => {
  s3 = await startS3();
});
afterAll(() => s3.stop());

const key = ({ originalFilename }: { originalFilename: string }) => originalFilename;

async function create(options: Partial<S3StorageOptions> = {}, versioning: Versioning = 'off') {
  const bucket = await createBucket(s3.client, versioning);
  const { client, proxy } = await behindProxy(s3);
  const storage = s3Storage({ client, bucket: bucket.Bucket, key, ...options });
  const hashOf = async (name: string) => sha256(await buffer(await storage.open(name)));
  const head = (Key: string) =>
    s3.client.send(new S3.HeadObjectCommand({ Bucket: bucket.Bucket, Key }));
  /** Sends a file that the handler refuses, and gives the log once that is rolled back. */
  async function refuse(name: string) {
    const app = await startStagingApp({ storage });
    expect((await app.submit('/one?fail=1', [file('doc', 'refused', name)])).status).toBe(409);
    await app.close();
    return app.logs;
  }
  return { ...bucket, storage, proxy, hashOf, head, refuse };
}

it('a file that came in parts can be downloaded, and a damaged small one cannot', async () => {
  const { storage, proxy } = await create();
  await storage.put('large', bytes(6 * MB));
  expect(sha256((await (await serve(storage)).send('/?key=large')).raw)).toBe(
    sha256(bytes(6 * MB)),
  );
  await storage.put('small', bytes(9));
  proxy.layer = async (_call, next) => {
    const reply = await next();
    return { ...reply, headers: { ...reply.headers, 'x-amz-checksum-crc32': 'AAAAAA==' } };
  };
  await expect(storage.open('small').then(buffer)).rejects.toThrow(/Checksum mismatch/);
});

const PROTECTIONS: [Feature, S3StorageOptions['params']][] = [
  ['customer keys over HTTP', { SSECustomerAlgorithm: 'AES256', SSECustomerKey: 'k'.repeat(32) }],
  ['encryption', { ServerSideEncryption: 'AES256' }],
];

for (const [feature, params] of PROTECTIONS) {
  needing(feature).describe(`with ${feature}`, () => {
    it.each([3, 6 * MB])('an earlier file of %i bytes survives refusals', async (size) => {
      const { storage, hashOf, refuse } = await create({ params });
      await storage.put('a', bytes(size), { contentType: 'text/csv' });
      for (let round = 0; round < 2; round++) {
        await refuse('a');
        expect(await hashOf('a')).toBe(sha256(bytes(size)));
      }
      expect((await storage.stat('a'))!.contentType).toBe('text/csv');
    });

    it('a token gives its bytes, the first time and later', async () => {
      const { storage, hashOf } = await create({ params });
      const app = await startStagingApp({ storage });
      for (const name of ['first', 'second']) {
        expect((await app.redeem('/one', await app.stage(bytes(99), name))).status).toBe(201);
        expect(await hashOf(name)).toBe(sha256(bytes(99)));
      }
    });

    it('so does a resumable upload', async () => {
      const { storage, hashOf } = await create({ params, key: undefined });
      const app = await startTusApp(storage);
      for (let round = 0; round < 2; round++) {
        const content = noise(6 * MB);
        const { body } = await app.redeem(await app.upload(content, [5 * MB]));
        expect(await hashOf(body.key)).toBe(sha256(content));
      }
    });
  });
}

it('encryption is confirmed, refused or warned of', async () => {
  const { storage, head } = await create({ params: { ServerSideEncryption: 'AES256' } });
  const app = await startStagingApp({ storage });
  const { status } = await app.submit('/one', [file('doc', 1, 'a')]);
  const isEncrypted = status === 201 && (await head('a')).ServerSideEncryption === 'AES256';
  const isWarned = app.logs.some((line) => line.includes('may store files unencrypted'));
  expect([isEncrypted, isWarned]).toEqual([offers('encryption'), status === 201 && !isEncrypted]);
});

it("a token's file gets the headers in params", async () => {
  const { storage, head } = await create({ params: { CacheControl: 'max-age=9' } });
  const app = await startStagingApp({ storage });
  for (const name of ['first', 'second']) {
    await app.redeem('/one', await app.stage(bytes(99), name, 'text/csv'));
    expect(await head(name)).toMatchObject({ CacheControl: 'max-age=9', ContentType: 'text/csv' });
  }
});

it('the bucket copies pieces that are large enough for a part', async () => {
  const { storage, proxy, hashOf } = await create({ key: undefined });
  const app = await startTusApp(storage);
  for (let round = 0; round < 2; round++) {
    const content = noise(11 * MB);
    const url = await app.upload(content, [5 * MB, 5 * MB]);
    let sent = 0;
    proxy.layer = (call, next) => {
      if (call.name === 'UploadPart') sent += call.body.length;
      return next();
    };
    const { body } = await app.redeem(url);
    expect([await hashOf(body.key), sent, app.logs]).toEqual([sha256(content), 0, []]);
  }
});

describe('keys', () => {
  it.each(['長'.repeat(68) + '.txt', 'a'.repeat(255)])(
    'a long one can be replaced (%#)',
    async (name) => {
      const { storage, refuse, contents } = await create();
      await storage.put(name, Buffer.from('old'));
      expect([await refuse(name), [...(await contents())]]).toEqual([
        [],
        [[name, [sha256('old')]]],
      ]);
    },
  );

  it('one that ends in a slash is refused', async () => {
    const { storage, contents } = await create({ key: () => 'dir/' });
    const app = await startStagingApp({ storage });
    expect((await app.submit('/one', [file('doc')])).body.code).toBe('STORAGE_FAILED');
    await expect(storage.put('dir/', bytes(1))).rejects.toThrow(/ends in/);
    expect([...(await contents())]).toEqual([]);
  });

  it.each(['a//b', 'a'.repeat(300)])(
    'one that a server cannot have is not found (%#)',
    async (name) => {
      const { storage } = await create();
      const app = await serve(storage);
      for (const method of ['GET', 'HEAD'])
        expect((await app.send(`/?key=${name}`, { method })).status).toBe(404);
      await expect(storage.delete(name)).resolves.toBeUndefined();
    },
  );

  it('are listed as they are', async () => {
    const { storage } = await create();
    await storage.put('a\r b+%41é', bytes(1));
    const keys = [];
    for await (const listed of storage.list()) keys.push(listed.key);
    expect(keys).toEqual(['a\r b+%41é']);
  });

  // The SDK tries a call three times, so the storage sees one failure.
  it.each([0, 3])(
    'a file survives the refusal of one below it, after %i failed reads: under its key, or where the log says',
    async (failures) => {
      const { write, refuse, contents, proxy, Bucket } = await create({ key: () => 'f/g' });
      await write('f', 'kept');
      const errors = Array.from({ length: failures }, () => refusal(500, 'InternalError'));
      proxy.layer = ({ name, key }, next) =>
        (name === 'GetObject' && key === 'f' ? errors.pop() : undefined) ?? next();
      const logs = await refuse('any');
      const [, savedAs = 'f'] = RegExp(`is now at s3://${Bucket}/(\\S+):`).exec(logs.join()) ?? [];
      expect([...(await contents())]).toEqual([[savedAs, [sha256('kept')]]]);
    },
  );
});

needing('versions').describe('a refusal in a bucket with versions', () => {
  it('leaves a deleted file deleted', async () => {
    const { storage, refuse } = await create({}, 'on');
    await storage.put('a', bytes(1));
    // Versions are dated to the second.
    await sleep(1100);
    await storage.delete('a');
    expect([await refuse('a'), await storage.stat('a')]).toEqual([[], undefined]);
  });

  it.each([false, true])(
    'under suspended versioning changes nothing (deleted: %s)',
    async (isDeleted) => {
      const { storage, refuse, setVersioning } = await create({}, 'on');
      await storage.put('a', bytes(1));
      await setVersioning('Suspended');
      if (isDeleted) await storage.delete('a');
      await refuse('a');
      expect((await storage.stat('a'))?.size).toBe(isDeleted ? undefined : 1);
    },
  );
});

it('a mistyped bucket is an error that names it', async () => {
  const storage = s3Storage({ client: s3.client, bucket: 'mistyped' });
  for (const call of [storage.stat, storage.open, storage.delete])
    await expect(call('a')).rejects.toThrow(/s3:\/\/mistyped/);
  expect((await (await serve(storage)).send('/?key=a')).status).toBe(500);
});

it('a refusal of versionId=null is remembered', async () => {
  const { proxy, refuse, contents } = await create();
  let refusals = 0;
  proxy.layer = ({ url }, next) => {
    if (url.searchParams.get('versionId') !== 'null') return next();
    refusals++;
    return refusal(400, 'InvalidArgument');
  };
  for (const name of ['a', 'b']) await refuse(name);
  expect([refusals <= 1, [...(await contents())]]).toEqual([true, []]);
});

it('a backup has the standard class, and the restored file its own', async () => {
  const { proxy, refuse, write } = await create();
  await write('a', 'old');
  const classes: unknown[] = [];
  proxy.layer = async ({ name, key, headers }, next) => {
    if (name === 'CopyObject') classes.push(headers['x-amz-storage-class']);
    const reply = await next();
    const isEarlier = name === 'HeadObject' && key === 'a';
    // Not every server has classes, so the proxy shows one that all of them accept.
    if (isEarlier) reply.headers['x-amz-storage-class'] = 'STANDARD';
    return reply;
  };
  await refuse('a');
  expect(classes).toEqual([undefined, 'STANDARD']);
});
