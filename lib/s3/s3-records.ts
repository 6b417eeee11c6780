import { text } from 'node:stream/consumers';
import { ListObjectsV2Command, type ListObjectsV2CommandOutput } from '@aws-sdk/client-s3';
import { RESERVED_MARK } from '../content/temp-names.js';
import { InterruptedUploads } from '../storage/upload-records.js';
import { accessOf } from './object-parameters.js';
import { hasStatus, ignoreNotFound } from './s3-call.error.js';
import type { S3Objects } from './s3-objects.js';

/** Apart from the keys, so that a start can find them without listing the whole bucket. */
export const RECORD_PREFIX = `${RESERVED_MARK}records/`;

export async function* listObjects(
  { calls, bucket, params }: S3Objects,
  Prefix: string,
): AsyncIterable<{ name: string; modified: number }> {
  let ContinuationToken: string | undefined;
  do {
    const command = new ListObjectsV2Command({
      ...accessOf(params),
      Bucket: bucket,
      Prefix,
      ContinuationToken,
    });
    const page = await calls.send<ListObjectsV2CommandOutput>(command);
    for (const { Key, LastModified } of page.Contents ?? [])
      yield { name: Key!, modified: Number(LastModified) };
    ContinuationToken = page.NextContinuationToken;
  } while (ContinuationToken);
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
      for await (const record of listObjects(plain, RECORD_PREFIX)) records.push(record);
    } catch (error) {
      if (!hasStatus(error, 403)) throw error;
      warnOfNoRecords(objects);
    }
    await interrupted.report(records);
  };
}

/** A client that may only use a prefix of its own goes on working without records. */
export function warnOfNoRecords({ calls, bucket }: S3Objects): void {
  calls.warnOnce(
    `The S3 client may not use s3://${bucket}/${RECORD_PREFIX}, so an interrupted upload will not be logged.`,
  );
}
