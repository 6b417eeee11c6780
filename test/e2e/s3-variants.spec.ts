import { afterAll, beforeAll, describe } from '@jest/globals';
import { s3Storage, type S3StorageOptions } from 'nestjs-multipart/s3';
import { createBucket } from '../support/buckets.js';
import { startS3 } from '../support/s3-server.js';
import { itMakesVariants } from '../support/variants-contract.js';

let s3: Awaited<ReturnType<typeof startS3>>;
beforeAll(async () => {
  s3 = await startS3();
});
afterAll(() => s3.stop());

const inBucket = (options: Partial<S3StorageOptions>) => async () =>
  s3Storage({
    client: s3.client,
    bucket: (await createBucket(s3.client, 'off')).Bucket,
    ...options,
  });

describe('under generated keys', () => itMakesVariants(inBucket({ prefix: 'app' })));
describe('under one chosen key', () => itMakesVariants(inBucket({ key: () => 'ann/avatar.jpg' })));
