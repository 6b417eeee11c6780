// What variants cost in memory, and signed URLs in time.
import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { Controller, Get, Inject, Post, Query } from '@nestjs/common';
import type { FileReference, FileUrls, StoredMultipartFile } from 'nestjs-multipart';
import type { Contestant } from './contestants.js';
import { load } from './load.js';
import { form, MB, partHead } from './requests.js';
import { printTable } from './rounds.js';
import { withServers } from './servers.js';

const URLS = 1000;
const RUNS = 9;

export const oursWithVariants: Contestant = async (_adapter, directory) => {
  const { default: sharp } = await import('sharp');
  const { S3Client } = await import('@aws-sdk/client-s3');
  const { s3Storage } = await import('nestjs-multipart/s3');
  const ours = await import('nestjs-multipart');
  const fitting = (side: number) => () => ({
    stream: sharp({ autoOrient: true }).resize(side, side, { fit: 'inside' }).webp(),
    contentType: 'image/webp',
  });
  const variants = { thumb: fitting(200), medium: fitting(800), large: fitting(1600) };

  @Controller()
  class Pictures {
    constructor(@Inject(ours.FileUrls) private readonly urls: FileUrls) {}

    @Post('photos') photos(
      @ours.MultipartFiles('photos', { accept: 'image/*', image: true, variants })
      photos: StoredMultipartFile[],
    ) {
      return photos.flatMap((photo) => Object.keys(photo.reference().variants!)).length;
    }

    @Get('sign') async sign(@Query('storage') storage?: string) {
      const rows = Array.from({ length: URLS }, (_, at): FileReference => {
        const file = { key: `${at}.jpg`, filename: 'a.jpg', contentType: 'image/jpeg', size: 1 };
        return { version: 1, storage, ...file };
      });
      const start = performance.now();
      await Promise.all(rows.map((row) => this.urls.signed(row, { disposition: 'inline' })));
      return performance.now() - start;
    }
  }

  // Signing sends no request, so the bucket need not exist.
  const credentials = { accessKeyId: 'bench', secretAccessKey: 'bench' };
  const client = new S3Client({ endpoint: 'http://127.0.0.1:9', region: 'us-east-1', credentials });
  const module = ours.MultipartModule.forRoot({
    tempDir: directory,
    storage: ours.diskStorage({ directory }),
    storages: { bucket: s3Storage({ client, bucket: 'bench' }) },
    urls: { secret: 'b'.repeat(32), route: '/files' },
    limits: { maxFiles: Infinity, maxRequestSize: Infinity },
  });
  return { imports: [module], controllers: [Pictures] };
};

/** A JPEG of 12 megapixels, with enough noise to be as large as a phone's. */
async function makePhoto(): Promise<Buffer> {
  const { default: sharp } = await import('sharp');
  const raw = { width: 4000, height: 3000, channels: 1 } as const;
  const noise = { input: randomBytes(raw.width * raw.height).map((byte) => byte >> 3), raw };
  return sharp(readFileSync('sample/photos/lake.jpg'))
    .resize(raw.width, raw.height)
    .composite([{ ...noise, input: Buffer.from(noise.input), blend: 'add' }])
    .jpeg({ quality: 85 })
    .toBuffer();
}

export async function pictures(adapter: string): Promise<void> {
  const photo = await makePhoto();
  const part = [partHead('photos', '; filename="a.jpg"'), photo, '\r\n'];
  const forms = [];
  for (const count of [1, 10, 100, 300]) {
    forms.push(
      await withServers(['oursWithVariants'], adapter, async ([server]) => {
        const start = performance.now();
        await load(server!.port, form('/photos', Array(count).fill(part).flat(), 3 * count), 1, 0);
        const seconds = (performance.now() - start) / 1000;
        const { peakBytes } = await server!.usage();
        return [`${count}`, (peakBytes / 1e6).toFixed(0), seconds.toFixed(1)];
      }),
    );
  }
  const title = `One form of photos of ${(photo.length / MB).toFixed(1)} MB, three variants each`;
  printTable(title, ['Photos', 'Peak MB', 'Seconds'], forms);

  const signing = await withServers(['oursWithVariants'], adapter, async ([server]) => {
    const rows = [];
    for (const [name, query] of Object.entries({ Disk: '', S3: '?storage=bucket' })) {
      const times: number[] = [];
      while (times.length < RUNS)
        times.push(
          Number(await (await fetch(`http://127.0.0.1:${server!.port}/sign${query}`)).text()),
        );
      rows.push([name, times.sort((a, b) => a - b)[RUNS >> 1]!.toFixed(0)]);
    }
    return rows;
  });
  printTable(`Signing ${URLS} URLs, median of ${RUNS}`, ['Storage', 'ms'], signing);
}
