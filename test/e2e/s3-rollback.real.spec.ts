import { setTimeout as sleep } from 'node:timers/promises';
import * as S3 from '@aws-sdk/client-s3';
import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import { s3Storage, type S3StorageOptions } from 'nestjs-multipart/s3';
import { eventually } from '../support/app.js';
import { bytes, encode, field, file, sha256 } from '../support/body.js';
import { createBucket, type Versioning } from '../support/buckets.js';
import { Latch } from '../support/echo.js';
import { RawClient } from '../support/http.js';
import { type Dialect } from '../support/s3-dialects.js';
import { needing } from '../support/s3-features.js';
import { refusal, type Call, type Layer } from '../support/s3-proxy.js';
import { behindProxy, dialects, startS3 } from '../support/s3-server.js';
import { STAGED, startStagingApp } from '../support/staging-app.js';

let s3: Awaited<ReturnType<typeof startS3>>;
beforeAll(async () => {
  s3 = await startS3();
});
afterAll(() => s3.stop());

const OLD = sha256('old');
const NEW = sha256('new');
const RECORD = expect.stringMatching(/^\.nestjs-multipart-records\//);

interface Setup extends Partial<S3StorageOptions> {
  dialect?: Dialect;
  versioning?: Versioning;
}

/** The key `a` holds 'old', and every file goes there. */
async function start({ dialect, versioning = 'off', ...options }: Setup = {}) {
  const bucket = await createBucket(s3.client, versioning);
  await bucket.write('a', 'old');
  const { client, proxy } = await behindProxy(s3, dialect);
  const storage = s3Storage({ client, bucket: bucket.Bucket, key: () => 'a', ...options });
  const app = await startStagingApp({ storage });
  const stored = async () =>
    [...(await bucket.contents())].filter(([key]) => !key.startsWith(STAGED));
  return {
    ...app,
    bucket,
    proxy,
    stored,
    accept: () => app.submit('/one', [file('doc', 'new')]),
    refuse: () => app.submit('/one?fail=1', [file('doc', 'new')]),
    storedInTheEnd: () => app.close().then(stored),
  };
}

const isWrite = ({ name, key }: Call) => name === 'PutObject' && key === 'a';

/** Applies `layer` to the first call that `isChosen` picks. */
function once(isChosen: (call: Call) => boolean, layer: Layer): Layer {
  let isUsed = false;
  return (call, next) => {
    if (isUsed || !isChosen(call)) return next();
    isUsed = true;
    return layer(call, next);
  };
}

describe('on a real server', () => {
  const versionDialects = dialects.filter((name) => name.includes('version'));

  describe.each([undefined, ...versionDialects])('with the dialect %s', (dialect) => {
    it('a refused replacement leaves the earlier file, and nothing else', async () => {
      const app = await start({ dialect });
      expect((await app.refuse()).status).toBe(409);
      expect([await app.storedInTheEnd(), app.logs]).toEqual([[['a', [OLD]]], []]);
    });

    it('an accepted one leaves the new file, and nothing else', async () => {
      const app = await start({ dialect });
      expect((await app.accept()).status).toBe(201);
      expect([await app.storedInTheEnd(), app.logs]).toEqual([[['a', [NEW]]], []]);
    });

    it('a rollback leaves alone what another process has written since', async () => {
      const app = await start({ dialect, key: () => 'b' });
      app.proxy.layer = async ({ name, key }, next) => {
        const reply = await next();
        if (name === 'PutObject' && key === 'b') await app.bucket.write('b', 'theirs');
        return reply;
      };
      await app.refuse();
      expect(await app.storedInTheEnd()).toContainEqual(['b', [sha256('theirs')]]);
    });
  });

  describe('a write that is slow', () => {
    it('is waited for when the client leaves, and then undone', async () => {
      const app = await start();
      const token = await app.stage('new');
      await eventually(async () => expect(await app.stored()).toEqual([['a', [OLD]]]));
      const [copying, landed] = [new Latch(), new Latch()];
      app.proxy.layer = once(
        ({ name, key }) => name === 'CopyObject' && key === 'a',
        async (_call, next) => {
          await copying.wait();
          return next().finally(() => void landed.wait());
        },
      );
      const body = encode([field('doc', token)]);
      const client = await RawClient.post(app.port, '/one', body.length, 'x-user: ada\r\n');
      await client.write(body);
      await copying.reached;
      client.destroy();
      await sleep(4000);
      copying.open();
      await landed.reached;
      expect([await app.storedInTheEnd(), app.logs]).toEqual([[['a', [OLD]]], []]);
    });

    it.each([
      ['its connection is cut', undefined],
      ['a gateway gives up on it', refusal(504, 'GatewayTimeout')],
    ])('is undone again if %s, and it lands after its retry', async (_title, reply) => {
      const app = await start();
      let land!: () => Promise<unknown>;
      app.proxy.layer = once(isWrite, (_call, next) => {
        land = next;
        return reply;
      });
      expect((await app.refuse()).status).toBe(409);
      await eventually(async () => expect(await app.stored()).toContainEqual(['a', [OLD]]));
      await land();
      expect([await app.storedInTheEnd(), app.logs]).toEqual([[['a', [OLD]]], []]);
    });

    it('is cleaned up if it lands during its own rollback', async () => {
      const app = await start();
      let land!: () => Promise<unknown>;
      const hold = once(isWrite, (_call, next) => {
        land = next;
        return refusal(504, 'GatewayTimeout');
      });
      const landAfterRestore = once(
        ({ name, key }) => name === 'CopyObject' && key === 'a',
        async (_call, next) => {
          const reply = await next();
          await land();
          return reply;
        },
      );
      app.proxy.layer = (call, next) => (isWrite(call) ? hold : landAfterRestore)(call, next);
      expect((await app.refuse()).status).toBe(409);
      expect([await app.storedInTheEnd(), app.logs]).toEqual([[['a', [OLD]]], []]);
    });

    it('keeps the backup and the record if it never answers, and the log says where', async () => {
      const app = await start({ timeout: 3000 });
      let land!: () => Promise<unknown>;
      app.proxy.layer = once(isWrite, (_call, next) => {
        land = next;
        return new Promise(() => {});
      });
      expect((await app.accept()).body.code).toBe('STORAGE_FAILED');
      await app.close();
      await land();
      const stored = await app.stored();
      const [backup] = stored.find(([, [hash]]) => hash === OLD)!;
      expect(stored.map(([key]) => key)).toEqual([RECORD, 'a', backup]);
      expect(app.logs).toContainEqual(expect.stringMatching(`may still land.*${backup}`));
    });

    needing('versions').it(
      'counts as done if its reply is lost and the object is there',
      async () => {
        const app = await start({ versioning: 'on' });
        app.proxy.layer = (call, next) =>
          next().then((reply) => (isWrite(call) ? undefined : reply));
        expect((await app.accept()).status).toBe(201);
        expect(await app.storedInTheEnd()).toEqual([['a', [NEW, OLD]]]);
      },
    );
  });

  describe('a backup', () => {
    const isCopy = ({ name }: Call) => name === 'CopyObject';
    const COPIED = {
      status: 200,
      headers: {},
      body: '<CopyObjectResult><ETag>"0"</ETag></CopyObjectResult>',
    };

    it('must be there before the key is touched', async () => {
      const app = await start();
      app.proxy.layer = (call, next) => (isCopy(call) ? COPIED : next());
      expect((await app.refuse()).body.code).toBe('STORAGE_FAILED');
      expect(await app.storedInTheEnd()).toEqual([['a', [OLD]]]);
    });

    it.each<[string, (app: Awaited<ReturnType<typeof start>>) => Promise<unknown>]>([
      ['the server only says that it has restored it', async () => undefined],
      ['the key holds a third file', (app) => app.bucket.write('a', 'theirs')],
    ])('stays with its record if %s', async (_title, meddle) => {
      const app = await start();
      app.proxy.layer = (call, next) =>
        isCopy(call) && call.key === 'a' ? meddle(app).then(() => COPIED) : next();
      await app.refuse();
      const stored = await app.storedInTheEnd();
      const [backup] = stored.find(([, [hash]]) => hash === OLD)!;
      expect(stored.map(([key]) => key)).toEqual([RECORD, 'a', backup]);
      expect(app.logs).toContainEqual(expect.stringContaining(backup));
    });

    it('is not relied on while a copy may still land on it', async () => {
      const app = await start();
      let land!: () => Promise<unknown>;
      app.proxy.layer = once(isCopy, (_call, next) => {
        land = next;
        return undefined;
      });
      expect((await app.refuse()).body.code).toBe('STORAGE_FAILED');
      await eventually(async () => expect(await app.stored()).toHaveLength(2));
      await land();
      expect(await app.storedInTheEnd()).toEqual([['a', [OLD]]]);
    });

    it('comes back if the key has been deleted', async () => {
      const app = await start();
      const { Bucket } = app.bucket;
      app.proxy.layer = once(isWrite, async (_call, next) => {
        const reply = await next();
        await s3.client.send(new S3.DeleteObjectCommand({ Bucket, Key: 'a' }));
        return reply;
      });
      await app.refuse();
      expect(await app.storedInTheEnd()).toEqual([['a', [OLD]]]);
    });

    needing('versions').it(
      'is not made of a version, even if the client may not read versions',
      async () => {
        const app = await start({ versioning: 'on' });
        app.proxy.layer = ({ method, url }, next) =>
          method === 'HEAD' && url.searchParams.has('versionId') ? refusal(403, 'Denied') : next();
        await app.refuse();
        expect(await app.storedInTheEnd()).toEqual([['a', [OLD]]]);
        expect(app.proxy.calls).not.toContain('CopyObject');
      },
    );
  });

  needing('versions').describe('a bucket with Object Lock', () => {
    const current = (stored: [string, (string | undefined)[]][]) =>
      stored.flatMap(([key, [hash]]) => (hash ? [[key, hash]] : []));

    it.each([
      ['a replaced key', () => 'a'],
      ['a new key', () => 'b'],
      ['a random key', undefined],
    ])('shows no refused file under %s, and the log names the lock', async (_title, key) => {
      const app = await start({ versioning: 'locked', key });
      await app.refuse();
      expect(current(await app.storedInTheEnd())).toEqual([['a', OLD]]);
      expect(app.logs).toEqual([expect.stringMatching(/^warn .*Object Lock/)]);
    });

    it('takes a token again after a refusal, and then no more', async () => {
      const app = await start({ versioning: 'locked', key: undefined });
      const token = await app.stage(bytes(9));
      expect((await app.redeem('/one?fail=1', token)).status).toBe(409);
      expect((await app.redeem('/one', token)).status).toBe(201);
      expect((await app.redeem('/one', token)).body.code).toBe('INVALID_UPLOAD_TOKEN');
    });
  });
});
