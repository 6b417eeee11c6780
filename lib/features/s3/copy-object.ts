import { CopyObjectCommand, type StorageClass } from '@aws-sdk/client-s3';
import { MIN_PART_SIZE } from '../staging/pieces.js';
import { HeldUpload } from './held-upload.js';
import { accessOf, headersOf, protectionOf, type S3ObjectParameters } from './object-parameters.js';
import { hasStatus } from './s3-call.error.js';
import {
  copySourceOf,
  isVersion,
  MIN_COPY_RATE,
  type CommitReply,
  type ObjectHead,
  type S3Objects,
  type SendWrite,
} from './s3-objects.js';

/** How many bytes of a copy are compared with its source. A wrong encryption spoils them all. */
export const SAMPLE_SIZE = 64;
const TO_CUSTOMER_KEY = 'a backup under a customer key';

export interface Copy {
  readonly from: string;
  readonly versionId?: string | undefined;
  /** The result of a HEAD on `from`. */
  readonly source: ObjectHead;
  readonly to: string;
  /** Default: the standard class. */
  readonly storageClass?: StorageClass | undefined;
  readonly send?: SendWrite;
}

/** Copies an object within its bucket. The bytes pass through the app if the server cannot do it. */
export async function copyObject(objects: S3Objects, copy: Copy): Promise<CommitReply> {
  if (
    objects.params.SSECustomerKey &&
    objects.calls.server.copiesRight.get(TO_CUSTOMER_KEY) === false
  )
    return copyThroughApp(objects, copy);
  return copyInServer(objects, copy).catch((error: unknown) => {
    // SeaweedFS refuses to copy an old version onto its own key.
    if (copy.from !== copy.to || !hasStatus(error, 400)) throw error;
    return copyThroughApp(objects, copy);
  });
}

/**
 * Copies an object to a new key. Under a customer key, the first copy is compared with its source,
 * since SeaweedFS reports success and stores garbage.
 */
export async function copyAndCheck(objects: S3Objects, copy: Copy): Promise<CommitReply> {
  const { copiesRight } = objects.calls.server;
  const { from, to, source } = copy;
  const size = Math.min(source.ContentLength ?? 0, SAMPLE_SIZE);
  const isInDoubt = objects.params.SSECustomerKey && size > 0 && !copiesRight.has(TO_CUSTOMER_KEY);
  const reply = await copyObject(objects, copy);
  if (!isInDoubt) return reply;
  const expected = await objects.forReading(source).read(from, 0, size);
  const isRight = expected.equals(await objects.read(to, 0, size));
  // Garbage can match a short file by chance.
  if (!isRight || size === SAMPLE_SIZE) copiesRight.set(TO_CUSTOMER_KEY, isRight);
  if (isRight) return reply;
  warnOfWrongCopy(objects, TO_CUSTOMER_KEY);
  if (isVersion(reply.VersionId)) await objects.deleteVersion(to, reply.VersionId);
  return copyThroughApp(objects, copy);
}

export function warnOfWrongCopy({ calls, bucket }: S3Objects, kind: string): void {
  calls.warnOnce(
    `The server of s3://${bucket} made a wrong copy for ${kind}. That copy was made again, and such files now pass through the app.`,
  );
}

function copyInServer(objects: S3Objects, copy: Copy): Promise<CommitReply> {
  const { params, bucket } = objects;
  const { from, versionId, source, send = objects.sendWrite } = copy;
  const command = new CopyObjectCommand({
    ...targetOf(objects, copy),
    ...(source.needsCustomerKey && {
      CopySourceSSECustomerAlgorithm: params.SSECustomerAlgorithm,
      CopySourceSSECustomerKey: params.SSECustomerKey,
      CopySourceSSECustomerKeyMD5: params.SSECustomerKeyMD5,
    }),
    CopySource: copySourceOf(bucket, from, versionId),
  });
  return send(command, (source.ContentLength ?? 0) / MIN_COPY_RATE);
}

export async function copyThroughApp(objects: S3Objects, copy: Copy): Promise<CommitReply> {
  const { from, versionId, source, send = objects.sendWrite } = copy;
  const input = { ...headersOf(source), Metadata: source.Metadata, ...targetOf(objects, copy) };
  const held = new HeldUpload(objects, input);
  const content = await objects.forReading(source).open(from, {}, versionId);
  await held.send(content, { partSize: MIN_PART_SIZE, queueSize: 1 });
  return held.commit(send).finally(() => held.abort());
}

function targetOf(
  { params, bucket }: S3Objects,
  { source: { ServerSideEncryption, SSEKMSKeyId }, to, storageClass }: Copy,
): S3ObjectParameters & { Bucket: string; Key: string } {
  const hasOwnEncryption = params.ServerSideEncryption ?? params.SSECustomerKey;
  return {
    ...accessOf(params),
    ...(!hasOwnEncryption && SSEKMSKeyId && { ServerSideEncryption, SSEKMSKeyId }),
    ...protectionOf(params),
    StorageClass: storageClass,
    Bucket: bucket,
    Key: to,
  };
}
