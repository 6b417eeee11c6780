import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import { PutBucketCorsCommand, S3Client } from '@aws-sdk/client-s3';
import { s3Storage } from 'nestjs-multipart/s3';
import { sha256 } from '../support/body.js';
import { createBucket } from '../support/buckets.js';
import type { Dialect } from '../support/s3-dialects.js';
import { needing } from '../support/s3-features.js';
import { refusal } from '../support/s3-proxy.js';
import { behindProxy, isRealS3, startS3 } from '../support/s3-server.js';
import { startStagingApp } from '../support/staging-app.js';

let s3: Awaited<ReturnType<typeof startS3>>;
beforeAll(async () => {
  s3 = await startS3();
});
afterAll(() => s3.stop());

const MANUAL_RULE = [
  'content-type',
  'x-amz-acl',
  'x-amz-copy-source-range',
  'x-amz-copy-source-if-match',
];
const ANNOUNCED = { filename: 'a', size: 6 };

async function start(guardHeaders: boolean, dialect?: Dialect) {
  const bucket = await createBucket(s3.client, 'off');
  const { client, proxy } = await behindProxy(s3, dialect);
  const storage = s3Storage({
    client,
    bucket: bucket.Bucket,
    ...(guardHeaders && { guardHeaders }),
  });
  const app = await startStagingApp({ storage });
  const presign = async () => (await app.json('/direct', ANNOUNCED)).body;
  return { ...app, bucket, proxy, presign };
}

const put = ({ url }: any, headers: Record<string, string>) =>
  fetch(url, { method: 'PUT', headers, body: 'my own' });

it.each([
  [undefined, 'uploads', false],
  [undefined, 'uploads.with.dots', false],
  [undefined, 'arn:aws:s3:eu-west-1:123456789012:accesspoint/uploads', false],
  ['https://ec2-192-0-2-1.eu-west-1.compute.amazonaws.com', 'uploads', true],
  ['https://s3-gateway-1.eu-west-1.elb.amazonaws.com', 'uploads', true],
  ['https://s3-gateway-1.elb.eu-west-1.amazonaws.com', 'uploads', true],
])(
  'tries the server at %s for %s: %s, as only Amazon S3 is known to be safe',
  async (endpoint, bucket, isTried) => {
    // Nothing leaves the process.
    const requests: unknown[] = [];
    async function handle(request: unknown) {
      requests.push(request);
      throw new Error('no network');
    }
    const credentials = { accessKeyId: 'a', secretAccessKey: 'b' };
    const client = new S3Client({
      region: 'eu-west-1',
      endpoint,
      credentials,
      requestHandler: { handle },
    });
    const { stagingArea } = s3Storage({ client, bucket });
    expect((await stagingArea!.presign!('1-a/file', 1, 1000)).url).toContain('amazonaws.com');
    expect(requests.length > 0).toBe(isTried);
  },
);

(isRealS3 ? describe : describe.skip)('on a server that honours unsigned headers', () => {
  describe('guardHeaders', () => {
    it('lets a client upload with the headers that it is given, after one trial', async () => {
      const app = await start(true);
      await Promise.all([app.presign(), app.presign()]);
      const { length } = app.proxy.calls;
      const target = await app.presign();
      expect([app.proxy.calls.length, [...(await app.bucket.contents())]]).toEqual([length, []]);
      expect((await put(target, target.headers)).status).toBe(200);
      expect((await app.redeem('/one', target.token)).body.hash).toBe(sha256('my own'));
    });

    it('signs a third header only where two do not do, and then names the CORS rule', async () => {
      const app = await start(true);
      const names = Object.keys((await app.presign()).headers);
      const needsThird = ['minio', 'seaweedfs'].includes(process.env.S3_SERVER!);
      expect(names).toEqual(MANUAL_RULE.slice(0, needsThird ? 4 : 3));
      expect(app.logs).toEqual(needsThird ? [expect.stringContaining(names.join(', '))] : []);
    });

    it('gives out no URL if a guarded one can still copy', async () => {
      const app = await start(true);
      app.proxy.layer = async ({ name, key }, next) => {
        if (name !== 'CopyObject') return next();
        await app.bucket.write(key, 'source');
        return { status: 200, headers: {}, body: '' };
      };
      expect(await app.presign()).toMatchObject({ statusCode: 500 });
      expect(app.logs.join()).toMatch(/No upload URL.*in spite of guardHeaders.*copy/);
    });

    it('gives out no URL until the guards could be tried', async () => {
      const app = await start(true);
      app.proxy.layer = ({ name }, next) => (name === 'CopyObject' ? refusal(500, 'Down') : next());
      expect(await app.presign()).toMatchObject({ statusCode: 500 });
      app.proxy.layer = (_call, next) => next();
      expect((await app.presign()).url).toContain('X-Amz-Signature');
    });

    needing('CORS rules').it(
      "passes a browser's preflight under the manual's CORS rule",
      async () => {
        const app = await start(true);
        const origin = 'https://app.example.com';
        const CORSRules = [
          { AllowedOrigins: [origin], AllowedMethods: ['PUT'], AllowedHeaders: MANUAL_RULE },
        ];
        const { Bucket } = app.bucket;
        await s3.client.send(
          new PutBucketCorsCommand({ Bucket, CORSConfiguration: { CORSRules } }),
        );
        const { url, headers } = await app.presign();
        const answer = await fetch(url, {
          method: 'OPTIONS',
          headers: {
            origin,
            'access-control-request-method': 'PUT',
            'access-control-request-headers': Object.keys(headers).join(),
          },
        });
        const allowed = answer.headers.get('access-control-allow-headers')!.split(/, ?/);
        expect(allowed).toEqual(expect.arrayContaining(Object.keys(headers)));
      },
    );

    it("keeps an upload URL from copying another user's object", async () => {
      const app = await start(true);
      await app.bucket.write('theirs', 'secret');
      const copy = { 'x-amz-copy-source': `${app.bucket.Bucket}/theirs` };
      for (const isObedient of [true, false]) {
        const target = await app.presign();
        const given = isObedient ? target.headers : { 'content-type': 'application/octet-stream' };
        await put(target, { ...given, ...copy });
        expect((await app.redeem('/one', target.token)).body.hash).not.toBe(sha256('secret'));
      }
    });

    it('keeps the URL of an empty file from copying a first byte', async () => {
      const app = await start(true);
      await app.bucket.write('theirs', 'secret');
      const { body: target } = await app.json('/direct', { filename: 'a', size: 0 });
      const headers = { ...target.headers, 'x-amz-copy-source': `${app.bucket.Bucket}/theirs` };
      await fetch(target.url, { method: 'PUT', headers, body: '' });
      expect([...(await app.bucket.contents()).keys()]).toEqual(['theirs']);
    });

    it.each<Record<string, string>>([
      { 'x-amz-acl': 'public-read' },
      { 'x-amz-grant-read': 'uri="http://acs.amazonaws.com/groups/global/AllUsers"' },
    ])('keeps a staged file private in spite of %j', async (header) => {
      const target = await (await start(true)).presign();
      await put(target, { ...target.headers, ...header });
      expect((await fetch(target.url.split('?')[0])).ok).toBe(false);
    });
  });

  describe('without guardHeaders', () => {
    needing('unsigned headers').it(
      'the first presign() logs an error, and leaves nothing in the bucket',
      async () => {
        const app = await start(false);
        await Promise.all([app.presign(), app.presign()]);
        const { length } = app.proxy.calls;
        expect((await app.presign()).headers).toEqual({
          'content-type': 'application/octet-stream',
        });
        expect(app.logs).toEqual([expect.stringMatching(/^error .*copy.*guardHeaders/)]);
        expect([app.proxy.calls.length, [...(await app.bucket.contents())]]).toEqual([length, []]);
      },
    );

    needing('ACLs').it('so it does if only an ACL gets through', async () => {
      const app = await start(false);
      app.proxy.layer = ({ name }, next) => (name === 'CopyObject' ? refusal(403, 'No') : next());
      await app.presign();
      expect(app.logs).toEqual([expect.stringMatching(/^error .*public.*guardHeaders/)]);
    });

    it('a bucket that anyone may read is not taken for such a server', async () => {
      const app = await start(false);
      app.proxy.layer = ({ name, url, headers }, next) => {
        if (name === 'CopyObject') return refusal(403, 'No');
        const isAnonymous = !headers.authorization && url.search === '';
        return isAnonymous ? { status: 200, headers: {}, body: '' } : next();
      };
      await app.presign();
      expect(app.logs).toEqual([]);
    });

    it('a server that refuses such headers gets no error', async () => {
      const app = await start(false, 'signed headers only');
      await app.presign();
      expect(app.proxy.calls).toContain('CopyObject');
      expect([app.logs, [...(await app.bucket.contents())]]).toEqual([[], []]);
    });

    it('a server that refuses even a plain upload has proved nothing, which is a warning', async () => {
      const app = await start(false);
      app.proxy.layer = ({ url }, next) =>
        url.searchParams.has('X-Amz-Signature') ? refusal(403, 'No') : next();
      await app.presign();
      expect(app.logs).toEqual([expect.stringMatching(/^warn Could not try .*plain upload/)]);
    });

    it.each(['PutObject', 'CopyObject'])(
      'a trial whose %s fails is a warning, and the URL is given',
      async (failing) => {
        const app = await start(false);
        app.proxy.layer = ({ name }, next) => (name === failing ? refusal(500, 'Down') : next());
        expect((await app.presign()).url).toContain('X-Amz-Signature');
        expect(app.logs).toEqual([expect.stringMatching(/^warn Could not try .*guardHeaders/)]);
      },
    );
  });
});
