import { randomUUID } from 'node:crypto';
import * as S3 from '@aws-sdk/client-s3';
import { sha256 } from './body.js';

export type Versioning = 'off' | 'on' | 'suspended';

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
  await client.send(new S3.CreateBucketCommand({ Bucket }));
  if (versioning !== 'off') await setVersioning('Enabled');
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
