import {
  ListObjectVersionsCommand,
  type ListObjectVersionsCommandOutput,
} from '@aws-sdk/client-s3';
import { logger } from '../../common/utils/logger.js';
import { accessOf } from './object-parameters.js';
import { hasStatus, type S3CallError } from './s3-call.error.js';
import { isVersion, type ObjectHead, type S3Objects } from './s3-objects.js';

const NO_SUCH_VERSION = '00000000-0000-4000-8000-000000000000';

/**
 * Whether a version id from the server names a real version. Garage and R2 return ids but keep no
 * versions: Garage acts on the current object whatever the id, and R2 refuses the call. Until the
 * answer is known for the server, this probes with a HEAD for a wrong id and one for the given id.
 */
export async function isRealVersion(
  objects: S3Objects,
  key: string,
  versionId: string | undefined,
): Promise<boolean> {
  const { server } = objects.calls;
  if (!isVersion(versionId)) return false;
  if (server.hasVersions !== undefined) return server.hasVersions;
  const ofWrongId = await statusOfVersion(objects, key, NO_SUCH_VERSION);
  if (ofWrongId === 200 || ofWrongId === 501) {
    server.hasVersions = false;
    return false;
  }
  const ofRightId = await statusOfVersion(objects, key, versionId);
  if (ofRightId === 200) server.hasVersions = true;
  // A 403 counts too: a server with a separate permission for reading versions has versions.
  return ofRightId === 200 || ofRightId === 403;
}

async function statusOfVersion(objects: S3Objects, key: string, id: string): Promise<number> {
  try {
    return (await objects.head(key, { VersionId: id })) ? 200 : 404;
  } catch (error) {
    if (!hasStatus(error, 400, 403, 405, 501)) throw error;
    return (error as S3CallError).status!;
  }
}

/**
 * Hides the current version of a key again if it had been deleted. When the newest version goes,
 * SeaweedFS makes an older one current, though a delete marker lies between the two.
 */
export async function hideIfDeleted(
  objects: S3Objects,
  key: string,
  current: ObjectHead,
): Promise<void> {
  const { calls, bucket, params } = objects;
  const command = new ListObjectVersionsCommand({
    ...accessOf(params),
    Bucket: bucket,
    Prefix: key,
  });
  const listed = await calls
    .send<ListObjectVersionsCommandOutput>(command)
    .catch((error: unknown) => {
      if (!hasStatus(error, 403, 405, 501)) throw error;
    });
  const secondOf = ({ LastModified }: { LastModified?: Date | undefined }): number =>
    Math.floor(Number(LastModified) / 1000);
  const markers = (listed?.DeleteMarkers ?? []).filter(({ Key }) => Key === key);
  const deletedAt = Math.max(...markers.map(secondOf));
  if (deletedAt > secondOf(current)) {
    await objects.delete(key);
  } else if (deletedAt === secondOf(current)) {
    // Within one second, the version may as well have been written after the marker.
    logger.warn(
      `After a rollback, ${objects.show(key)} shows a version that may have been deleted. If so, delete it again.`,
    );
  }
}
