import { randomUUID } from 'node:crypto';
import * as S3 from '@aws-sdk/client-s3';
import { sha256 } from './body.js';

/** `locked`: on, with Object Lock and a default retention. */
export type Versioning = 'off' | 'on' | 'suspended' | 'locked';

function retainForADay(client: S3.S3Client, Bucket: string) {
  const Rule = { DefaultRetention: { Mode: 'GOVERNANCE', Days: 1 } } as const;
  const ObjectLockConfiguration = { ObjectLockEnabled: 'Enabled', Rule } as const;
  return client.send(new S3.PutObjectLockConfigurationCommand({ Bucket, ObjectLockConfiguration }));
}

/** A new bucket on a real S3 server. */
export async function createBucket(client: S3.S3Client, versioning: Versioning) {
  const Bucket = `test-${randomUUID()}`;
  const setVersioning = (Status: 'Enabled' | 'Suspended') =>
    client.send(new S3.PutBucketVersioningCommand({ Bucket, VersioningConfiguration: { Status } }));
  async function versions() {
    const { Versions = [], DeleteMarkers = [] } = await client.send(
      new S3.ListObjectVersionsCommand({ Bucket }),
    );
    return [...Versions, ...DeleteMarkers].sort((a, b) => Number(b.IsLatest) - Number(a.IsLatest));
  }
  const ObjectLockEnabledForBucket = versioning === 'locked' || undefined;
  await client.send(new S3.CreateBucketCommand({ Bucket, ObjectLockEnabledForBucket }));
  if (versioning === 'locked') await retainForADay(client, Bucket);
  else if (versioning !== 'off') await setVersioning('Enabled');
  if (versioning === 'suspended') await setVersioning('Suspended');
  return {
    Bucket,
    setVersioning,
    write: (Key: string, Body: Buffer | string) =>
      client.send(new S3.PutObjectCommand({ Bucket, Key, Body })),
    /** By key: the hashes of its versions, the current one first. A delete marker has none. */
    async contents() {
      const found = new Map<string, (string | undefined)[]>();
      for (const version of await versions()) {
        const { Key, VersionId } = version;
        const object =
          'Size' in version &&
          (await client.send(new S3.GetObjectCommand({ Bucket, Key, VersionId })));
        const hash = object
          ? sha256(Buffer.from(await object.Body!.transformToByteArray()))
          : undefined;
        found.set(Key!, [...(found.get(Key!) ?? []), hash]);
      }
      return found;
    },
    async clear() {
      for (const { Key, VersionId } of await versions()) {
        await client.send(new S3.DeleteObjectCommand({ Bucket, Key, VersionId }));
      }
    },
  };
}
