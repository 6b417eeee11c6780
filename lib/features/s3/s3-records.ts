import { text } from 'node:stream/consumers';
import { OWNED_ID } from '../../files/content/owner.js';
import { RESERVED_MARK } from '../../files/content/temp-names.js';
import { InterruptedUploads, isRecordInUse } from '../../storage/upload-records.js';
import { listObjects } from './list-objects.js';
import { hasStatus, ignoreForbidden, ignoreNotFound } from './s3-call.error.js';
import type { S3Objects } from './s3-objects.js';

/**
 * Returns the folder of a storage's upload records. Records have a folder of their own so that
 * start-up can find them without listing the whole bucket.
 */
export function recordFolderOf({ prefix }: S3Objects): string {
  return `${prefix}${RESERVED_MARK}records/`;
}

/** Whether the upload with this id belongs to another process and still has its record. */
export async function isRecordedElsewhere(objects: S3Objects, id: string): Promise<boolean> {
  // The id comes from an object's metadata, which any writer can choose, so check its format.
  if (OWNED_ID.exec(id)?.[0] !== id || isRecordInUse(id)) return false;
  const plain = objects.withoutCustomerKey();
  return Boolean(await plain.head(recordFolderOf(plain) + id).catch(ignoreForbidden));
}

/** Makes the function that logs a bucket's interrupted uploads. */
export function s3Sweep(objects: S3Objects): () => Promise<void> {
  const plain = objects.withoutCustomerKey();
  const interrupted = new InterruptedUploads({
    read: (name) => plain.open(name).then(text, ignoreNotFound),
    remove: (name) => plain.eraseOwn(name, undefined),
    exists: (key) =>
      plain.head(key).then(Boolean, (error: unknown) => {
        // Assume that the object exists: a 400 means that it needs a customer key, and a 403 that
        // we are not allowed to know.
        if (hasStatus(error, 400, 403)) return true;
        throw error;
      }),
    locationOf: (key) => `s3://${objects.bucket}/${key}`,
  });
  return async () => {
    const records = [];
    try {
      for await (const { key, lastModified } of listObjects(plain, recordFolderOf(plain)))
        records.push({ name: key, modified: Number(lastModified) });
    } catch (error) {
      if (!hasStatus(error, 403)) throw error;
      warnOfNoRecords(objects);
    }
    await interrupted.report(records);
  };
}

/**
 * Warns once that the S3 client may not use the records folder, as when its permissions cover only
 * the app's own keys. Uploads go on working without records.
 */
export function warnOfNoRecords(objects: S3Objects): void {
  objects.calls.warnOnce(
    `The S3 client may not use ${objects.show(recordFolderOf(objects))}, so an interrupted upload will not be logged.`,
  );
}
