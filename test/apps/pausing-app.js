// A second instance on shared files. It stores under the filename, and its handler can be paused.
import { EventEmitter, once } from 'node:events';
import { Get, Post, Query } from '@nestjs/common';
import { diskStorage, MultipartFile, MultipartModule } from 'nestjs-multipart';
import { createApp, decorate, listen } from './plain-app.js';
import { createS3Client } from './s3-client.js';

const { DIRECTORY, BUCKET } = process.env;
const key = (file) => file.originalFilename;
const steps = new EventEmitter();
let paused = once(steps, 'paused');

async function inS3() {
  const { s3Storage } = await import('nestjs-multipart/s3');
  const client = await createS3Client({ requestChecksumCalculation: 'WHEN_REQUIRED' });
  return s3Storage({ client, bucket: BUCKET, key });
}

class Pausing {
  async upload(_file, pause) {
    if (!pause) return;
    steps.emit('paused');
    await once(steps, 'resume');
  }
  async paused() {
    await paused;
  }
  resume() {
    paused = once(steps, 'paused');
    steps.emit('resume');
  }
}

const storage = BUCKET ? await inS3() : diskStorage({ directory: DIRECTORY, key });
await listen(
  await createApp({
    // With serverless, an answer means that its upload has been decided.
    imports: [MultipartModule.forRoot({ storage, serverless: true })],
    controllers: [
      decorate(Pausing, {
        upload: [Post(), MultipartFile('f'), Query('pause')],
        paused: [Get('paused')],
        resume: [Get('resume')],
      }),
    ],
  }),
);
