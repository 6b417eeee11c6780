import { afterAll, beforeAll, describe } from '@jest/globals';
import { createBucket } from '../support/buckets.js';
import { itSettlesBeforeItAnswers } from '../support/frozen-apps.js';
import { startS3 } from '../support/s3-server.js';

describe('on Lambda, with a real server', () => {
  let s3: Awaited<ReturnType<typeof startS3>>;
  beforeAll(async () => {
    s3 = await startS3();
  });
  afterAll(() => s3.stop());

  itSettlesBeforeItAnswers(async () => {
    const bucket = await createBucket(s3.client, 'off');
    return { ...bucket, env: { ...s3.env, BUCKET: bucket.Bucket } };
  });
});
