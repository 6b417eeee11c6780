import { text } from 'node:stream/consumers';
import { OWNED_ID } from '../../files/content/owner.js';
import { RESERVED_MARK } from '../../files/content/temp-names.js';
import { InterruptedUploads, isRecordInUse } from '../../storage/upload-records.js';
import { listObjects } from './list-objects.js';
import { hasStatus, ignoreForbidden, ignoreNotFound } from './s3-call.error.js';
import type { S3Objects } from './s3-objects.js';

/** Apart from the keys, so that a start can find them without listing the whole bucket. */
export function recordFolderOf({ prefix }: S3Objects): string {
  return `${prefix}${RESERVED_MARK}records/`;
}

/** Whether the upload with this id is another process's, and still has its record. */
export async function isRecordedElsewhere(objects: S3Objects, id: string): Promise<boolean> {
  // The id is an object's metadata, which whoever wrote that object has chosen.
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
        // It needs the customer's key, or we may not know.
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

/** A client that may only use a prefix of its own goes on working without records. */
export function warnOfNoRecords(objects: S3Objects): void {
  objects.calls.warnOnce(
    `The S3 client may not use ${objects.show(recordFolderOf(objects))}, so an interrupted upload will not be logged.`,
  );
}
