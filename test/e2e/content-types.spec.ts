import { extname } from 'node:path';
import { PassThrough } from 'node:stream';
import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import { MultipartFile, type FileStorage, type IncomingFile } from 'nestjs-multipart';
import { s3Storage } from 'nestjs-multipart/s3';
import { memoryStorage } from 'nestjs-multipart/testing';
import { field, file, PNG, type Part } from '../support/body.js';
import { createBucket } from '../support/buckets.js';
import { FILES } from '../support/files.js';
import { routeOf } from '../support/forms.js';
import { canvas, sharp } from '../support/pictures.js';
import { startS3 } from '../support/s3-server.js';
import { SECRET, startStagingApp } from '../support/staging-app.js';

const OCTETS = 'application/octet-stream';
const DOCX = 'application/vnd.openxmlformats-officedocument.wordprocessingml.document';

let s3: Awaited<ReturnType<typeof startS3>>;
beforeAll(async () => {
  s3 = await startS3();
});
afterAll(() => s3.stop());

const inS3 = async () =>
  s3Storage({ client: s3.client, bucket: (await createBucket(s3.client, 'off')).Bucket });

/** The extension and the type under which a part is stored, or the error. */
async function stored(storage: FileStorage, options: object, part: Part) {
  const keyOf = { transform: ({ key }: MultipartFile) => key };
  const route = await routeOf([MultipartFile('f', { required: true, ...options }, keyOf)], {
    options: { storage, staging: { secret: SECRET, owner: () => 'ada' } },
  });
  const key = await route.form(part);
  return typeof key === 'string' ? [extname(key), (await storage.stat(key))!.contentType] : key;
}

describe('a transform', () => {
  const passing = (typeOf: (sent: IncomingFile) => string | undefined) => ({
    transform: (sent: IncomingFile) => ({ stream: new PassThrough(), contentType: typeOf(sent) }),
  });
  const ownLabel = passing(({ contentType }) => contentType);
  const page = '<html><script>alert(1)</script>';

  it.each<[string, object, string | Buffer, string, string[]]>([
    ["the client's text/html", ownLabel, page, 'text/html', ['', OCTETS]],
    [
      'the whole header',
      passing((f) => f.headers['content-type']),
      page,
      'Text/HTML; a=b',
      ['', OCTETS],
    ],
    [
      "the client's type for PHP",
      ownLabel,
      '<?php',
      'application/x-httpd-php',
      ['', 'application/x-httpd-php'],
    ],
    ['a false image/png', ownLabel, page, 'image/png', ['', 'image/png']],
    ['a true image/png', ownLabel, PNG, 'image/png', ['.png', 'image/png']],
    [
      'a header that is no type',
      passing((f) => f.headers['content-type']),
      page,
      'a/b;x',
      ['', OCTETS],
    ],
    [
      'what a wildcard let in',
      { ...passing((f) => f.detectedType), accept: 'text/*' },
      page,
      OCTETS,
      ['', OCTETS],
    ],
    [
      'a label that accept has overruled',
      { ...ownLabel, accept: '.csv' },
      'a,b',
      'application/vnd.ms-excel',
      ['.csv', 'text/csv'],
    ],
    [
      'text/html, which accept names',
      { ...ownLabel, accept: 'text/html' },
      page,
      'text/html',
      ['.html', 'text/html'],
    ],
    [
      'a type of its own',
      passing(() => 'text/html'),
      '# a',
      'text/markdown',
      ['.html', 'text/html'],
    ],
  ])('that returns %s', async (_title, options, content, label, expected) => {
    const part = file('f', content, 'a.csv', label);
    expect(await stored(memoryStorage(), options, part)).toEqual(expected);
  });

  it('gives its type to a picture that it has converted, whatever the label was', async () => {
    const transform = () => ({ stream: sharp().webp(), contentType: 'image/webp' });
    const part = file('f', await canvas().jpeg().toBuffer(), 'a.webp', 'image/webp');
    expect(await stored(memoryStorage(), { accept: 'image/*', transform }, part)).toEqual([
      '.webp',
      'image/webp',
    ]);
  });

  it("is the app's mistake if its own type is none", async () => {
    const answer = await stored(
      memoryStorage(),
      passing(() => 'webp'),
      file('f'),
    );
    expect(answer.statusCode).toBe(500);
  });

  it("gives the cause of its failure, and not sharp's whole log", async () => {
    const transform = () => ({ stream: sharp().webp() });
    const { message } = await stored(
      memoryStorage(),
      { transform },
      file('f', FILES['picture.heic']),
    );
    expect(message).toMatch(/could not be processed \([^\\]*(plugin|compression)[^\\]*\)\.$/);
  });
});

describe.each([
  ['in memory', async () => memoryStorage()],
  ['in S3', inS3],
])('%s', (_title, create) => {
  it.each([
    ['text/plain; charset=UTF-8', 'text/plain; charset=utf-8'],
    ['text/csv;charset="cp932"', 'text/csv; charset=shift_jis'],
    ['text/plain; charset=unheard', 'text/plain'],
    ['text/html; charset=utf-8', OCTETS],
    ['image/png; charset=utf-8', 'image/png'],
  ])('%s is stored as %s', async (label, type) =>
    expect(await stored(await create(), {}, file('f', 'Grüße', 'a', label))).toEqual(['', type]),
  );
});

describe('presign()', () => {
  async function announce(storage: FileStorage, content: Buffer, more: object) {
    const app = await startStagingApp({ storage });
    const { body } = await app.json('/direct', { filename: 'blob', size: content.length, ...more });
    await fetch(body.url, { ...body, body: new Uint8Array(content) });
    return { app, token: body.token };
  }

  it.each([
    'video/webm;codecs=vp8,opus',
    'video/webm; codecs="vp8, opus"',
    'Text/CSV; charset=latin1',
    'a/b;x',
    'image',
    '',
    `a/b; c=${'d'.repeat(3000)}`,
  ])('reads a label as a form does (%#)', async (contentType) => {
    const { app, token } = await announce(await inS3(), PNG, { contentType });
    const inForm = await app.submit('/one', [file('doc', PNG, 'blob', contentType)]);
    const { status, body } = await app.redeem('/one', token);
    expect([status, body.contentType]).toEqual([201, inForm.body.contentType]);
    expect(token.length).toBeLessThan(1000);
  });

  it('stores a plain zip that is labelled docx as a zip, by key and by type', async () => {
    const storage = await inS3();
    const claims = { filename: 'a.docx', contentType: DOCX };
    const { token } = await announce(storage, FILES.zip!, claims);
    const options = { staged: true, accept: '.docx,.zip' };
    expect(await stored(storage, options, field('f', token))).toEqual(['.zip', 'application/zip']);
  });
});
