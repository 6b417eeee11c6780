import { hasStatus, type S3CallError } from './s3-call.error.js';
import { isVersion, type S3Objects } from './s3-objects.js';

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
