// Stages files in the bucket that the environment names. `GET /usage` tells what that has cost.
import { subscribe } from 'node:diagnostics_channel';
import { Body, Get, Inject, Post, Req } from '@nestjs/common';
import { MultipartFile, MultipartModule, StagedUploads } from 'nestjs-multipart';
import { s3Storage } from 'nestjs-multipart/s3';
import { createApp, decorate, listen } from './plain-app.js';
import { createS3Client } from './s3-client.js';

const { S3_BUCKET } = process.env;
const client = await createS3Client();

const sockets = new Set();
subscribe('net.server.socket', ({ socket }) => sockets.add(socket));
subscribe('net.client.socket', ({ socket }) => sockets.add(socket));

class Videos {
  constructor(staged) {
    this.staged = staged;
  }

  direct(file, request) {
    return this.staged.presign(file, request, { maxSize: '5gb' });
  }

  create(video) {
    return video;
  }

  usage() {
    const bytes = [...sockets].reduce((sum, each) => sum + each.bytesRead + each.bytesWritten, 0);
    return { bytes, peakMemory: process.resourceUsage().maxRSS * 1024 };
  }
}
Inject(StagedUploads)(Videos, undefined, 0);
decorate(Videos, {
  direct: [Post('direct'), Body(), Req()],
  create: [
    Post('videos'),
    MultipartFile('video', { staged: true, maxSize: '5gb', accept: 'video/*' }),
  ],
  usage: [Get('usage')],
});

const storage = s3Storage({ client, bucket: S3_BUCKET });
const staging = { secret: 'a secret of thirty-two characters', owner: () => 'ada' };
await listen(
  await createApp({
    imports: [MultipartModule.forRoot({ storage, staging })],
    controllers: [Videos],
  }),
);
