import { AbortMultipartUploadCommand, CreateMultipartUploadCommand } from '@aws-sdk/client-s3';
import { afterAll, beforeAll } from '@jest/globals';
import { MB } from './body.js';
import { createBucket, type Versioning } from './buckets.js';
import type { Dialect } from './s3-dialects.js';
import { behindProxy, startS3 } from './s3-server.js';
import { itSurvivesFaultsInFlight } from './several-faults.js';
import { itSurvivesFaults } from './storage-faults.js';
import { itResumesAfterFaults } from './tus-faults.js';

let s3: Awaited<ReturnType<typeof startS3>>;
beforeAll(async () => {
  s3 = await startS3();
  await useEveryPool();
});
afterAll(() => s3.stop());

/** A new Ceph makes each pool on its first use, which takes longer than the app lets a call take. */
async function useEveryPool() {
  const { Bucket, write, clear } = await createBucket(s3.client, 'off');
  const place = { Bucket, Key: 'first' };
  await write(place.Key, 'first');
  const { UploadId } = await s3.client.send(new CreateMultipartUploadCommand(place));
  await s3.client.send(new AbortMultipartUploadCommand({ ...place, UploadId }));
  await clear();
}

// `slow`: the client leaves, and the call takes seconds. `land late`: it times out, and lands last.
const FAULTS = ['fail', 'stall', 'slow', 'land late', 'drop one reply', 'drop every reply', 'kill'];

async function createStore(versioning: Versioning, dialect?: Dialect) {
  const bucket = await createBucket(s3.client, versioning);
  const { env } = dialect ? await behindProxy(s3, dialect) : s3;
  return { ...bucket, env: { ...env, BUCKET: bucket.Bucket } };
}

export function itSurvivesS3Faults(
  versioning: Versioning,
  { size, dialect }: { size?: number; dialect?: Dialect } = {},
) {
  itSurvivesFaults(
    `s3Storage with ${dialect ?? `versioning ${versioning}`}${size ? ', in parts' : ''}`,
    () => createStore(versioning, dialect),
    FAULTS,
    size,
  );
}

export function itResumesAfterS3Faults() {
  const faults = ['fail', 'drop one reply', 'drop every reply', 'kill'];
  itResumesAfterFaults('s3Storage', () => createStore('off'), faults, 5 * MB);
}

export function itSurvivesS3FaultsInFlight() {
  itSurvivesFaultsInFlight('s3Storage', () => createStore('off'), FAULTS);
}
