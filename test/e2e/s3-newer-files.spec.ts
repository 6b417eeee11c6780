import { ListObjectsV2Command } from '@aws-sdk/client-s3';
import { afterAll, beforeAll, describe } from '@jest/globals';
import { s3Storage } from 'nestjs-multipart/s3';
import { createBucket, type Versioning } from '../support/buckets.js';
import { itRestoresOnlyOverItsOwnFile, type SharedPlace } from '../support/newer-files.js';
import { isRealS3, startS3 } from '../support/s3-server.js';

let s3: Awaited<ReturnType<typeof startS3>>;
beforeAll(async () => {
  s3 = await startS3();
});
afterAll(() => s3.stop());

async function createPlace(versioning: Versioning): Promise<SharedPlace> {
  const { client } = s3;
  const { Bucket } = await createBucket(client, versioning);
  return {
    open: (key) => s3Storage({ client, bucket: Bucket, key }),
    async names() {
      const { Contents = [] } = await client.send(new ListObjectsV2Command({ Bucket }));
      return Contents.map(({ Key }) => Key!);
    },
  };
}

describe.each<Versioning>(isRealS3 ? ['off', 'on', 'suspended'] : ['off'])(
  'with versioning %s',
  (versioning) => {
    itRestoresOnlyOverItsOwnFile(() => createPlace(versioning));
  },
);
