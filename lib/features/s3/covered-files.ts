import { logger } from '../../common/utils/logger.js';
import { backupKeyOf } from './backup-key.js';
import { copyThroughApp } from './copy-object.js';
import { hasStatus } from './s3-call.error.js';
import type { S3Objects } from './s3-objects.js';

/**
 * Saves each file whose key is a folder of `key`, if deleting `key` would take that file along. On
 * SeaweedFS, writing `a/b` turns the file `a` into a folder, which goes once it is empty.
 */
export async function rescueCoveredFiles(
  objects: S3Objects,
  key: string,
  uploadId: string,
): Promise<void> {
  for (
    let end = key.lastIndexOf('/');
    end > objects.prefix.length;
    end = key.lastIndexOf('/', end - 1)
  ) {
    const folder = key.slice(0, end);
    if (!(await isCovered(objects, folder))) continue;
    const to = backupKeyOf(folder, uploadId);
    const source = { $metadata: {}, needsCustomerKey: true };
    await copyThroughApp(objects, { from: folder, to, source });
    logger.warn(
      `An upload to ${objects.show(key)} has displaced the file ${objects.show(folder)}, since this server cannot have a file and a folder of one name. That file is now at ${objects.show(to)}: move it back.`,
    );
  }
}

/** Whether a key has content, although a HEAD finds no object there. */
async function isCovered(objects: S3Objects, key: string): Promise<boolean> {
  // A plain folder gives a 404, or a 403 without the right to list, or a 400 if no object can have
  // its name. Any other failure does not show that no file is there.
  const body = await objects.open(key).catch((error: unknown) => {
    if (!hasStatus(error, 400, 403, 404)) throw error;
    return undefined;
  });
  body?.destroy();
  return body !== undefined && body.size > 0 && !(await objects.head(key));
}
