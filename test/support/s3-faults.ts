import { afterAll, beforeAll } from '@jest/globals';
import { createBucket, type Versioning } from './buckets.js';
import { startS3 } from './s3-server.js';
import { itSurvivesFaults } from './storage-faults.js';

let s3: Awaited<ReturnType<typeof startS3>>;
beforeAll(async () => void (s3 = await startS3()));
afterAll(() => s3.stop());

const FAULTS = ['fail', 'stall', 'drop one reply', 'drop every reply', 'kill'];

export function itSurvivesS3Faults(versioning: Versioning, size?: number) {
  async function create() {
    const bucket = await createBucket(s3.client, versioning);
    return { ...bucket, env: { ...s3.env, BUCKET: bucket.Bucket } };
  }
  itSurvivesFaults(
    `s3Storage with versioning ${versioning}${size ? ', in parts' : ''}`,
    create,
    FAULTS,
    size,
  );
}
