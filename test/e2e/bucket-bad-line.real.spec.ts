import { afterAll, beforeAll } from '@jest/globals';
import { s3Storage } from 'nestjs-multipart/s3';
import { itFinishesOnBadLines } from '../support/bad-line.js';
import { createBucket } from '../support/buckets.js';
import { startS3, type S3 } from '../support/s3-server.js';

let s3: S3;
beforeAll(async () => {
  s3 = await startS3();
});
afterAll(() => s3.stop());

itFinishesOnBadLines(async () => {
  const { Bucket } = await createBucket(s3.client, 'off');
  return s3Storage({ client: s3.client, bucket: Bucket });
});
