import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import { Body, Controller, Inject, Post, Req } from '@nestjs/common';
import { StagedUploads, type PresignOptions } from 'nestjs-multipart';
import { s3Storage } from 'nestjs-multipart/s3';
import { adapter } from '../support/adapter.js';
import { useApp } from '../support/app.js';
import { bytes, KB, MB, PNG } from '../support/body.js';
import { FILES, PROGRAM, real } from '../support/files.js';
import { canvas, exifSegment, inserted } from '../support/pictures.js';
import { startS3, type S3 } from '../support/s3-server.js';
import { SECRET } from '../support/staging-app.js';

@Controller()
class DirectController {
  constructor(@Inject(StagedUploads) private readonly staged: StagedUploads) {}

  @Post() direct(@Body() { file, options }: any, @Req() request: object) {
    return this.staged.presign(file, request, options);
  }
}

let s3: S3;
beforeAll(async () => {
  s3 = await startS3();
});
afterAll(() => s3.stop());

const app = useApp(() => ({
  controllers: [DirectController],
  options: {
    storage: s3Storage({ client: s3.client, bucket: 'unused', guardHeaders: true }),
    staging: { secret: SECRET, owner: () => 'ada' },
  },
}));

const VIDEO = { staged: true, maxSize: '20gb', accept: 'video/*' } as const;

function announce(file: object, options: PresignOptions) {
  return app.send('/', {
    body: JSON.stringify({ file: { filename: 'a', size: 4000 * MB, ...file }, options }),
    headers: { 'content-type': 'application/json' },
  });
}

const withHead = (head: Buffer, options: PresignOptions, more = {}) =>
  announce({ head: head.toString('base64'), ...more }, options);

describe("presign(), with a declaration's options", () => {
  it.each([20, 64, 4096, 64 * KB])('refuses a program by its first %i bytes', async (size) => {
    const { body } = await withHead(PROGRAM.subarray(0, size), VIDEO, { filename: 'a.mp4' });
    expect(body).toMatchObject({ statusCode: 415, code: 'UNSUPPORTED_FILE_TYPE', part: 'file' });
  });

  it('refuses text, and another format of the same kind', async () => {
    expect((await withHead(Buffer.alloc(100, 'text '), VIDEO)).status).toBe(415);
    const png = Buffer.concat([PNG, bytes(9 * KB)]);
    expect((await withHead(png, { maxSize: '5gb', accept: 'image/jpeg' })).status).toBe(415);
  });

  it('signs a URL for a video, and for a file whose start was not sent', async () => {
    expect((await withHead(real('video.mp4'), VIDEO)).body.url).toContain('X-Amz-Signature');
    expect((await announce({}, { ...VIDEO, image: true })).status).toBe(201);
  });

  it('refuses a picture by its size in pixels', async () => {
    const picture = await canvas(90, 70).jpeg().toBuffer();
    const { body } = await withHead(picture, { maxSize: '5gb', image: { maxWidth: 89 } });
    expect(body).toMatchObject({ code: 'INVALID_IMAGE', limit: 89 });
    const other = await withHead(PROGRAM.subarray(0, 100), { maxSize: '5gb', image: true });
    expect(other.body.code).toBe('INVALID_IMAGE');
  });

  it('refuses by size, and never signs more than S3 takes', async () => {
    const tooLarge = { statusCode: 413, code: 'FILE_TOO_LARGE' };
    expect((await announce({}, { maxSize: '1gb' })).body).toMatchObject(tooLarge);
    expect((await announce({ size: 6000 * MB }, VIDEO)).body.limit).toBe(5 * 1024 * MB);
    expect((await announce({ size: 0 }, { allowEmpty: false })).body.code).toBe('EMPTY_FILE');
  });

  it("takes a list's options too, and names one that is misspelt", async () => {
    expect((await announce({}, { ...VIDEO, maxCount: 3, required: false })).status).toBe(201);
    expect((await announce({}, { acept: 'video/*' } as any)).status).toBe(500);
    expect(app.logs.join()).toContain('presign(): unknown option acept');
  });

  it.each([
    [{ head: 'not base64!' }, 'in base64'],
    [{ head: [1, 2] }, 'in base64'],
    [{ head: 'AAAA', size: 2 }, 'longer than the file'],
  ])('names a bad head: %j', async (file, message) => {
    const { body } = await announce(file, VIDEO);
    expect(body.errors).toEqual([{ path: 'head', message: expect.stringContaining(message) }]);
  });
});

// The platform has no say in this.
(adapter === 'express' ? describe : describe.skip)('a short head', () => {
  const SIZES = [1, 2, 3, 4, 8, 12, 16, 24, 32, 63, 64, 100, 256, 512, 1024, 4096, 9000];
  const refusedSizes = async (content: Buffer, options: PresignOptions, filename: string) => {
    const refused = [];
    for (const size of SIZES.filter((each) => each < content.length)) {
      const more = { filename, size: content.length };
      const { status } = await withHead(content.subarray(0, size), options, more);
      if (status !== 201) refused.push(size);
    }
    return refused;
  };

  it.each([
    ...Object.keys(FILES)
      .filter((name) => name.includes('.'))
      .map((name) => [name, name.slice(name.indexOf('.'))]),
    ['sound.webm', 'audio/*'],
    ['sound.ogg', 'audio/*'],
    ['sound.wma', 'audio/*'],
    ['video.wmv', 'video/*'],
    ['recording.mp4', 'audio/*'],
    ['taggedFlac', 'audio/flac'],
    ['manyZerosMp3', 'audio/*'],
    ['lateDocx', '.docx'],
    ['latePdf', 'application/pdf'],
    ['svg', 'image/svg+xml'],
  ])('never refuses %s under %s', async (name, accept) => {
    expect(await refusedSizes(FILES[name]!, { accept }, name)).toEqual([]);
  });

  const pictures: Record<string, Buffer> = {};
  beforeAll(async () => {
    for (const format of ['png', 'gif', 'webp', 'avif', 'jpeg'] as const)
      pictures[format] = await canvas(70, 90).toFormat(format).toBuffer();
    const sideways = await canvas(90, 70).jpeg().toBuffer();
    pictures.turned = inserted(sideways, 2, await exifSegment(6));
  });

  it.each(['png', 'gif', 'webp', 'avif', 'jpeg', 'turned'])(
    'never refuses a %s picture that is within its bounds',
    async (name) => {
      const image = { minWidth: 70, maxWidth: 70, minHeight: 90, maxHeight: 90 };
      expect(await refusedSizes(pictures[name]!, { image }, 'a')).toEqual([]);
    },
  );
});
