import { HeadObjectCommand, S3Client } from '@aws-sdk/client-s3';
import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import type { MultipartOptions } from 'nestjs-multipart';
import { s3Storage, type S3StorageOptions } from 'nestjs-multipart/s3';
import { eventually } from '../support/app.js';
import { bytes, encode, field, KB, MB, PNG, sha256 } from '../support/body.js';
import { createBucket, type Versioning } from '../support/buckets.js';
import { startChild } from '../support/child-app.js';
import { zip } from '../support/files.js';
import { asJson } from '../support/forms.js';
import { send } from '../support/http.js';
import { describeVersionings, offers } from '../support/s3-features.js';
import { behindProxy, dialects, isRealS3, startS3 } from '../support/s3-server.js';
import { STAGED, startStagingApp } from '../support/staging-app.js';

let s3: Awaited<ReturnType<typeof startS3>>;
beforeAll(async () => {
  s3 = await startS3();
});
afterAll(() => s3.stop());

/** Set while the tests of a dialect run. */
let proxied: Awaited<ReturnType<typeof behindProxy>> | undefined;

const LARGE_PNG = Buffer.concat([PNG, bytes(3 * MB)]);
const put = ({ url, method, headers }: any, body: Buffer) =>
  fetch(url, { method, headers, body: new Uint8Array(body) });

async function start(
  versioning: Versioning = 'off',
  more: Partial<S3StorageOptions> = {},
  options: MultipartOptions = {},
) {
  const bucket = await createBucket(s3.client, versioning);
  const {
    S3_ENDPOINT: endpoint,
    S3_REGION: region,
    S3_ACCESS_KEY: accessKeyId,
    S3_SECRET_KEY: secretAccessKey,
  } = s3.env;
  // On the SDK's defaults, which add checksums.
  const client = new S3Client({
    endpoint,
    region,
    forcePathStyle: true,
    credentials: { accessKeyId, secretAccessKey },
    ...proxied?.config,
  });
  const traffic = { read: 0, before: (_command: string): unknown => undefined };
  client.middlewareStack.add(
    (next, { commandName }) =>
      async (call) => {
        await traffic.before(commandName!);
        const result = await next(call);
        if (commandName === 'GetObjectCommand')
          traffic.read += (result.output as any).ContentLength;
        return result;
      },
    { step: 'initialize' },
  );
  const storage = s3Storage({ client, bucket: bucket.Bucket, ...more });
  const app = await startStagingApp({ storage, ...options });
  async function direct(content: Buffer, filename = 'a.png') {
    const { body } = await app.json('/direct', {
      filename,
      size: content.length,
      contentType: 'text/html',
    });
    expect((await put(body, content)).status).toBe(200);
    return body;
  }
  const keys = async () => [...(await bucket.contents()).keys()];
  const stored = async () =>
    [...(await bucket.contents())].filter(([key]) => !key.startsWith(STAGED));
  return { ...app, bucket, storage, traffic, direct, keys, stored };
}

describe('presign', () => {
  it('signs the length and a harmless type, for 15 minutes', async () => {
    const app = await start();
    const { body } = await app.json('/direct', {
      filename: 'a.html',
      size: 5,
      contentType: 'text/html',
    });
    const query = new URL(body.url).searchParams;
    expect([query.get('X-Amz-Expires'), query.get('X-Amz-SignedHeaders'), body.headers]).toEqual([
      '900',
      'content-length;content-type;host',
      { 'content-type': 'application/octet-stream' },
    ]);
    expect(body.url).not.toMatch(/checksum/i);
    expect((await app.redeem('/one', body.token)).body.message).toMatch(/never arrived/);
  });

  it.each([
    [{ filename: 'a', size: 20 * MB + 1 }, 'FILE_TOO_LARGE'],
    [{ filename: 'a', size: '5' }, 'INVALID_PART'],
    [{ filename: 'a', size: -1 }, 'INVALID_PART'],
    [{ size: 1 }, 'INVALID_PART'],
    [[], 'INVALID_PART'],
  ])('refuses %j', async (sent, code) =>
    expect((await (await start()).json('/direct', sent)).body.code).toBe(code),
  );
});

(isRealS3 ? describe : describe.skip)('on a real server', () =>
  itStages(['off', 'on', 'suspended']),
);

for (const dialect of dialects) {
  describe(`on a server with ${dialect}`, () => {
    beforeAll(async () => {
      proxied = await behindProxy(s3, dialect);
    });
    afterAll(() => {
      proxied = undefined;
    });
    itStages(['off']);
  });
}

function itStages(versionings: Versioning[]) {
  it.each(['before', 'after'])('ends a token that is discarded %s its file came', async (when) => {
    const app = await start();
    const target = (await app.json('/direct', { filename: 'a', size: PNG.length })).body;
    if (when === 'after') await put(target, PNG);
    expect((await app.json('/discard', { token: target.token })).status).toBe(201);
    expect((await app.keys()).filter((key) => key.endsWith('/file'))).toEqual([]);
    await put(target, PNG);
    expect((await app.redeem('/typed', target.token)).body.code).toBe('INVALID_UPLOAD_TOKEN');
  });

  it('refuses another length or type at the bucket', async () => {
    const target = await (await start()).direct(PNG);
    expect((await put(target, Buffer.concat([PNG, Buffer.of(0)]))).status).toBe(403);
    expect((await put({ ...target, headers: { 'content-type': 'text/html' } }, PNG)).status).toBe(
      403,
    );
  });

  describeVersionings(versionings, (versioning) => {
    it('copies the file within S3, and takes the token once even if it is sent again', async () => {
      const app = await start(versioning);
      const target = await app.direct(LARGE_PNG);
      const { body } = await app.redeem('/typed', target.token);
      const passesThrough = versioning === 'on' && !offers('headers on a copy');
      expect([body.size, body.detectedType, app.traffic.read]).toEqual([
        LARGE_PNG.length,
        'image/png',
        64 * KB + (passesThrough ? LARGE_PNG.length : 0),
      ]);
      const head = await s3.client.send(
        new HeadObjectCommand({ Bucket: app.bucket.Bucket, Key: body.key }),
      );
      expect([head.ContentType, head.ETag]).toEqual([
        'image/png',
        expect.stringContaining(body.storageDetails.etag.replaceAll('"', '')),
      ]);
      await eventually(async () => expect((await app.keys()).join()).not.toMatch(/\/file/));
      expect(await app.stored()).toEqual([[body.key, [sha256(LARGE_PNG)]]]);
      if (versioning !== 'off') return;
      await put(target, LARGE_PNG);
      expect((await app.redeem('/typed', target.token)).body.code).toBe('INVALID_UPLOAD_TOKEN');
    });

    it.each([undefined, () => 'chosen'])(
      'rolls a copy back, and refuses a swap (%#)',
      async (key) => {
        const app = await start(versioning, key && { key });
        await app.bucket.write('chosen', 'earlier');
        const untouched = () =>
          eventually(async () =>
            expect(await app.stored()).toEqual([['chosen', [sha256('earlier')]]]),
          );
        const target = await app.direct(PNG);
        expect((await app.redeem('/one?fail=1', target.token)).status).toBe(409);
        await untouched();
        app.traffic.before = (command) =>
          command === 'CopyObjectCommand' && put(target, Buffer.alloc(PNG.length, '<html>'));
        expect((await app.redeem('/typed', target.token)).body).toMatchObject({
          code: 'INVALID_UPLOAD_TOKEN',
          message: expect.stringContaining('changed'),
        });
        await untouched();
      },
    );
  });

  it('refuses a swap while the file passes through the app', async () => {
    const swap = { acceptFile: async () => (await put(target, Buffer.alloc(LARGE_PNG.length))).ok };
    const app = await start('off', {}, { digest: 'sha256', policy: swap });
    const target: any = await app.direct(LARGE_PNG);
    expect((await app.redeem('/typed', target.token)).body.code).toBe('INVALID_UPLOAD_TOKEN');
    await eventually(async () => expect(await app.stored()).toEqual([]));
  });

  it('judges a zip by its end, without reading its middle', async () => {
    const app = await start();
    const entries = { filler: bytes(3 * MB), '[Content_Types].xml': bytes(1) };
    const answer = async (main: string) =>
      (
        await app.redeem(
          '/typed',
          (await app.direct(zip({ ...entries, [main]: bytes(1) }), 'a.docx')).token,
        )
      ).status;
    expect([await answer('word/document.xml'), await answer('other.xml')]).toEqual([201, 415]);
    expect(app.traffic.read).toBeLessThan(1.2 * MB);
  });

  it('keeps one copy of what is staged through the app, and sweeps it', async () => {
    const app = await start(proxied || !offers('versions') ? 'off' : 'on');
    await app.stage('<html>', 'a.html', 'text/html');
    await eventually(async () =>
      expect(await app.keys()).toEqual([expect.stringContaining(STAGED)]),
    );
    const [Key] = await app.keys();
    expect(
      (await s3.client.send(new HeadObjectCommand({ Bucket: app.bucket.Bucket, Key }))).ContentType,
    ).toBe('application/octet-stream');
    expect(await app.storage.stat(Key!)).toBeUndefined();
    await app.bucket.write(`${STAGED}/1-expired/file`, 'x');
    await startStagingApp({ storage: app.storage });
    expect(await app.keys()).toEqual([Key]);
  });

  it('gives each token to one of two processes', async () => {
    const bucket = await createBucket(s3.client, 'off');
    const env = { ...(proxied ?? s3).env, S3_BUCKET: bucket.Bucket };
    const apps = await Promise.all(
      [1, 2].map(() => startChild([process.execPath, 'test/apps/staging-app.js'], env)),
    );
    const video = Buffer.concat([Buffer.from('\0\0\0\x14ftypisom\0\0\0\0isom'), bytes(KB)]);
    const race = async () => {
      const { body: target } = await send(
        apps[0]!.port,
        '/direct',
        asJson({ filename: 'a.mp4', size: video.length }),
      );
      await put(target, video);
      const body = encode([field('video', target.token)]);
      const answers = await Promise.all(
        [...apps, ...apps].map(({ port }) => send(port, '/videos', { body })),
      );
      return answers.map(({ status }) => status).sort();
    };
    // The losers of a round wait three seconds.
    const rounds = proxied ? 2 : 10;
    for (let round = 0; round < rounds; round++) expect(await race()).toEqual([201, 400, 400, 400]);
    expect(
      [...(await bucket.contents()).keys()].filter((key) => !key.startsWith(STAGED)),
    ).toHaveLength(rounds);
  });
}
