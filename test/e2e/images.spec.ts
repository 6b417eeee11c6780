import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { extname } from 'node:path';
import { PassThrough, Transform } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { describe, expect, it } from '@jest/globals';
import { DocumentBuilder } from '@nestjs/swagger';
import fc from 'fast-check';
import {
  diskStorage,
  FileField,
  MultipartBody,
  MultipartFile,
  MultipartFiles,
} from 'nestjs-multipart';
import { createMultipartDocument } from 'nestjs-multipart/swagger';
import { descriptorsIn, eventually, filesIn, scratchDir } from '../support/app.js';
import { bytes, cut, encode, file, MB, PNG, sha256 } from '../support/body.js';
import { real } from '../support/files.js';
import { routeOf } from '../support/forms.js';
import { RawClient } from '../support/http.js';

const sharp: typeof import('sharp') = createRequire(import.meta.url)('sharp');

const facts = {
  async transform(value: any) {
    const upload: MultipartFile = value.f ?? value[0] ?? value;
    return { ...upload, isFile: undefined, content: (await upload.bytes()).toString('base64') };
  },
};
const routeWith = (options: object) =>
  routeOf([MultipartFile('f', { required: true, ...options }, facts)]);

/** 400 × 300 as stored, held sideways, and with a position. */
const phonePhoto = () =>
  sharp({ create: { width: 400, height: 300, channels: 3, background: 'red' } })
    .withExif({ IFD3: { GPSLatitudeRef: 'N', GPSLatitude: '51/1 30/1 0/1' } })
    .withMetadata({ orientation: 6 })
    .jpeg()
    .toBuffer();

function withSegments(jpeg: Buffer, count: number) {
  const segment = Buffer.concat([Buffer.of(0xff, 0xe2, 0xff, 0xff), Buffer.alloc(0xfffd)]);
  return Buffer.concat([jpeg.subarray(0, 2), ...Array(count).fill(segment), jpeg.subarray(2)]);
}

const bomb = Buffer.from(PNG);
bomb.writeUInt32BE(30_000, 16);
bomb.writeUInt32BE(30_000, 20);

describe('image', () => {
  it.each(['jpg', 'png', 'gif', 'webp', 'avif', 'heic'])(
    'measures a %s, in any chunks',
    async (extension) => {
      const { app } = await routeWith({ image: true });
      const body = encode([file('f', real(`picture.${extension}`))]);
      for (const sent of [body, cut(body, [7])])
        expect((await app.send('/', { body: sent })).body[0].image).toEqual({
          width: 48,
          height: 32,
        });
    },
  );

  it('applies the orientation, behind megabytes of metadata but no more', async () => {
    const route = await routeWith({ image: { maxWidth: 300, minHeight: 400 } });
    expect((await route.form(file('f', withSegments(await phonePhoto(), 40)))).image).toEqual({
      width: 300,
      height: 400,
    });
    expect((await route.form(file('f', withSegments(await phonePhoto(), 70)))).code).toBe(
      'INVALID_IMAGE',
    );
    const avif = await sharp(await phonePhoto())
      .keepMetadata()
      .avif({ effort: 0 })
      .toBuffer();
    expect((await route.form(file('f', avif))).image).toEqual({ width: 300, height: 400 });
  });

  it.each([
    [{ minWidth: 49 }, /48 × 32 pixels, but must be at least 49 wide/],
    [{ maxWidth: 47 }, /at most 47 wide/],
    [{ minHeight: 33 }, /at least 33 high/],
    [{ maxHeight: 31 }, /at most 31 high/],
    [{ maxPixels: 48 * 32 - 1 }, /at most 1535 pixels/],
  ])('refuses what is outside %j', async (image, message) => {
    expect(await (await routeWith({ image })).form(file('f', real('picture.png')))).toMatchObject({
      statusCode: 400,
      code: 'INVALID_IMAGE',
      part: 'f',
      message: expect.stringMatching(message),
    });
  });

  it('measures or refuses any damaged header', async () => {
    const route = await routeWith({ image: true });
    const starts = fc.constantFrom(
      ...['jpg', 'png', 'gif', 'webp', 'avif', 'heic'].map((each) => real(`picture.${each}`)),
    );
    const codes = new Set<string>();
    await fc.assert(
      fc.asyncProperty(
        starts,
        fc.array(fc.tuple(fc.nat(300), fc.constantFrom(0, 1, 0xff)), { minLength: 1 }),
        async (start, edits) => {
          const content = Buffer.from(start);
          for (const [at, byte] of edits)
            content.fill(
              byte,
              at % content.length,
              Math.min((at % content.length) + 4, content.length),
            );
          const answer = await route.form(file('f', content));
          codes.add(answer.image ? 'measured' : answer.code);
        },
      ),
      { numRuns: 300, seed: 1 },
    );
    expect([...codes].sort()).toEqual(['INVALID_IMAGE', 'measured']);
  });

  it.each([true, { minWidth: 1 }])(
    'keeps a small file that claims 30,000 pixels a side from a transform (%j)',
    async (image) => {
      let calls = 0;
      const route = await routeWith({
        image,
        transform() {
          calls++;
        },
      });
      expect([(await route.form(file('f', bomb))).code, calls]).toEqual(['INVALID_IMAGE', 0]);
    },
  );

  it('shows in OpenAPI', async () => {
    const { app } = await routeWith({ image: { minWidth: 200 } });
    const document = await createMultipartDocument(app.nest, new DocumentBuilder().build());
    expect(JSON.stringify(document.paths)).toContain('at least 200 pixels wide');
  });
});

describe('transform', () => {
  const toWebp = () => ({ stream: sharp().rotate().resize(150).webp(), contentType: 'image/webp' });
  const options = { accept: 'image/jpeg', image: true, digest: 'sha256', transform: toWebp };
  class Dto {
    @FileField(options) f!: MultipartFile;
  }

  it.each<[string, any]>([
    ['@MultipartFile', [MultipartFile('f', options, facts)]],
    ['@MultipartFiles', [MultipartFiles('f', options, facts), Array]],
    ['@FileField', [MultipartBody(facts), Dto]],
  ])(
    'on %s turns a phone photo upright, shrinks it and drops its position',
    async (_name, parameter) => {
      const photo = await phonePhoto();
      expect((await sharp(photo).metadata()).exif).toBeDefined();
      for (const place of [
        {},
        { maxInMemorySize: 0 },
        { storage: diskStorage({ directory: scratchDir() }) },
      ]) {
        const result = await (
          await routeOf(parameter, { options: place })
        ).form(file('f', photo, 'a.jpg', 'image/jpeg'));
        const content = Buffer.from(result.content, 'base64');
        const { format, width, height, exif } = await sharp(content).metadata();
        expect([format, width, height, exif]).toEqual(['webp', 150, 200, undefined]);
        expect(result).toMatchObject({
          size: content.length,
          digest: sha256(content),
          contentType: 'image/webp',
          detectedType: 'image/webp',
          image: { width, height },
        });
        if (result.location)
          expect([extname(result.key), readFileSync(result.location).equals(content)]).toEqual([
            '.webp',
            true,
          ]);
      }
    },
  );

  it('alone is the option if it builds a stream, and otherwise a pipe that must not return one', async () => {
    const option = await routeOf([MultipartFile('f', { transform: toWebp }, facts)]);
    expect((await option.form(file('f', PNG))).contentType).toBe('image/webp');
    const unclear = await routeOf([MultipartFile('f', { transform: () => toWebp() })]);
    expect((await unclear.form(file('f', PNG))).statusCode).toBe(500);
    expect(unclear.app.logs.join()).toMatch(/Add another option/);
  });

  it.each<[string, object, Buffer, string]>([
    ['sharp cannot read', { transform: toWebp }, PNG.subarray(0, 45), 'UNREADABLE_PART'],
    [
      'zlib cannot read',
      { transform: () => ({ stream: createGunzip() }) },
      bytes(2 * MB),
      'UNREADABLE_PART',
    ],
    ['is too large as sent', { maxSize: MB, transform: toWebp }, bytes(MB + 1), 'FILE_TOO_LARGE'],
    [
      'is too large behind a transform that ends early',
      {
        maxSize: MB,
        transform: () => ({
          stream: new Transform({
            transform(_chunk, _encoding, done) {
              if (!this.readableEnded) this.push(null);
              done();
            },
          }),
        }),
      },
      bytes(2 * MB),
      'FILE_TOO_LARGE',
    ],
  ])('refuses a file that %s, and leaves nothing', async (_title, more, content, code) => {
    const directory = scratchDir();
    const route = await routeWith({ ...more, storage: diskStorage({ directory }) });
    expect(await route.form(file('f', content))).toMatchObject({ code, part: 'f' });
    await eventually(() =>
      expect([...filesIn(directory), ...descriptorsIn(directory)]).toEqual([]),
    );
  });

  it('may make a file larger than the limit, or leave it alone', async () => {
    const doubling = () => ({
      stream: new Transform({
        transform: (chunk, _encoding, done) => done(null, Buffer.concat([chunk, chunk])),
      }),
    });
    expect(
      await (
        await routeWith({ maxSize: 2, transform: doubling })
      ).form(file('f', 'ab', 'a', 'text/csv')),
    ).toMatchObject({ size: 4, contentType: 'text/csv' });
    expect(
      (await (await routeWith({ transform: () => undefined })).form(file('f', 'ab'))).size,
    ).toBe(2);
  });

  it('holds the client up while it is busy, and is ended when the client leaves', async () => {
    const stream = new PassThrough({ transform() {} });
    const { app } = await routeWith({ transform: () => ({ stream }) });
    const body = encode([file('f', 24 * MB)]);
    const client = await RawClient.post(app.port, '/', body.length);
    void client.write(body);
    await eventually(() => expect(stream.writableLength).toBeGreaterThan(0));
    await app.send('/other');
    expect([stream.writableLength < MB, client.socket.writableLength > 0]).toEqual([true, true]);
    client.socket.resetAndDestroy();
    await app.close();
    expect(stream.destroyed).toBe(true);
  });
});
