import { randomUUID } from 'node:crypto';
import * as S3 from '@aws-sdk/client-s3';
import { sha256 } from './body.js';
import { offers } from './s3-features.js';

/** `locked`: on, with Object Lock and a default retention. */
export type Versioning = 'off' | 'on' | 'suspended' | 'locked';

function retainForADay(client: S3.S3Client, Bucket: string) {
  const Rule = { DefaultRetention: { Mode: 'GOVERNANCE', Days: 1 } } as const;
  const ObjectLockConfiguration = { ObjectLockEnabled: 'Enabled', Rule } as const;
  return client.send(new S3.PutObjectLockConfigurationCommand({ Bucket, ObjectLockConfiguration }));
}

/** Asks for no checksum, since Garage gives a wrong one for an object that came in parts. */
export function getObject(client: S3.S3Client, input: S3.GetObjectCommandInput) {
  const command = new S3.GetObjectCommand(input);
  command.middlewareStack.add(
    (next) => (call: any) => {
      delete call.request.headers['x-amz-checksum-mode'];
      return next(call);
    },
    { step: 'build', priority: 'low' },
  );
  return client.send(command);
}

/** Gives the keys of a bucket's unfinished multipart uploads. */
export async function unfinishedIn(client: S3.S3Client, Bucket: string): Promise<string[]> {
  const { Uploads = [] } = await client.send(new S3.ListMultipartUploadsCommand({ Bucket }));
  // MinIO lists the uploads of all its buckets, but finds the parts only in the right one.
  const own = Uploads.map(({ Key, UploadId }) =>
    client.send(new S3.ListPartsCommand({ Bucket, Key, UploadId })).then(
      () => [Key!],
      (error) => {
        if (error.$metadata?.httpStatusCode !== 404) throw error;
        return [];
      },
    ),
  );
  return (await Promise.all(own)).flat();
}

/** A new bucket on a real S3 server. */
export async function createBucket(client: S3.S3Client, versioning: Versioning) {
  const Bucket = `test-${randomUUID()}`;
  const setVersioning = (Status: 'Enabled' | 'Suspended') =>
    client.send(new S3.PutBucketVersioningCommand({ Bucket, VersioningConfiguration: { Status } }));
  async function versions(): Promise<S3.ObjectVersion[]> {
    if (!offers('versions'))
      return (await client.send(new S3.ListObjectsV2Command({ Bucket }))).Contents ?? [];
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
        const object = 'Size' in version && (await getObject(client, { Bucket, Key, VersionId }));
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
