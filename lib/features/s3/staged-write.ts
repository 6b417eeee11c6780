import { Readable } from 'node:stream';
import type { PutObjectCommandInput } from '@aws-sdk/client-s3';
import type { FileSnapshot } from '../staging/file-snapshot.js';
import { CopiedUpload } from './copied-upload.js';
import { SAMPLE_SIZE, warnOfWrongCopy } from './copy-object.js';
import { HeldUpload, type PartOptions } from './held-upload.js';
import { JoinedUpload } from './joined-upload.js';
import { headersOf } from './object-parameters.js';
import type { CommitReply, S3Objects, SendWrite } from './s3-objects.js';
import type { PendingWrite } from './s3-rollback.js';
import type { S3StagingArea } from './s3-staging.js';
import { isRealVersion } from './s3-versions.js';

/**
 * Stores a staged file by having S3 copy it. Not every server gets every kind of copy right, so the
 * first copy of a doubtful kind is checked. If it is wrong, that kind passes through the app.
 */
export class StagedWrite {
  private write!: PendingWrite;
  private readonly doubtfulKind: string | undefined;

  constructor(
    private readonly objects: S3Objects,
    private readonly input: PutObjectCommandInput,
    private readonly file: FileSnapshot,
    private readonly options: PartOptions & { signal: AbortSignal | undefined },
  ) {
    this.doubtfulKind = doubtfulKindOf(objects, input, file);
  }

  /** Sends everything but the call that makes the object visible. */
  async send(): Promise<void> {
    const { objects, input, file, options, doubtfulKind } = this;
    if (doubtfulKind && objects.calls.server.copiesRight.get(doubtfulKind) === false)
      return this.sendThroughApp(input);
    if (file.whole) {
      this.write = new CopiedUpload(objects, input, file, file.whole);
      return;
    }
    const joined = new JoinedUpload(objects, input, file, options);
    this.write = joined;
    await joined.send();
  }

  async commit(send: SendWrite): Promise<CommitReply> {
    const { objects, input, write, doubtfulKind: kind } = this;
    const { copiesRight } = objects.calls.server;
    const reply = await write.commit(send);
    const copiedAt = write instanceof JoinedUpload ? write.copiedAt : 0;
    const isCopy = !(write instanceof HeldUpload) && copiedAt !== undefined;
    if (!kind || !isCopy || copiesRight.get(kind)) return reply;
    if (await this.isRight(copiedAt)) {
      // Garbage can match a short file by chance.
      const isProof = this.file.size >= SAMPLE_SIZE || !isEncrypted(input, this.file);
      if (isProof && !copiesRight.has(kind)) copiesRight.set(kind, true);
      return reply;
    }
    copiesRight.set(kind, false);
    warnOfWrongCopy(objects, kind);
    // The key now holds our own wrong copy, which a condition must not protect.
    await this.sendThroughApp({ ...input, IfNoneMatch: undefined, IfMatch: undefined });
    const committed = await this.write.commit(send);
    if (await isRealVersion(objects, input.Key!, reply.VersionId))
      await objects.deleteVersion(input.Key!, reply.VersionId!);
    return committed;
  }

  abort(): Promise<void> {
    return this.write.abort();
  }

  private async sendThroughApp(input: PutObjectCommandInput): Promise<void> {
    const { objects, file, options } = this;
    const held = new HeldUpload(objects, input);
    this.write = held;
    async function* content(): AsyncIterable<Buffer> {
      yield* file.chunks(0);
      await file.assertUnchanged();
    }
    const { partSize, queueSize, signal } = options;
    const stream = Readable.from(content(), { objectMode: false });
    await held.send(stream, { partSize, queueSize }, { mayWait: true, signal });
  }

  /** Whether the object has the headers that we asked for, and, under encryption, the file's bytes at `start`. */
  private async isRight(start: number): Promise<boolean> {
    const { objects, input, file } = this;
    const head = await objects.head(input.Key!);
    if (head?.ContentLength !== file.size) return false;
    const stored = Object.entries(headersOf(head));
    const hasHeaders = Object.entries(headersOf(input)).every(
      ([name, value]) =>
        value === undefined || stored.some((each) => each[0] === name && each[1] === value),
    );
    const end = Math.min(start + SAMPLE_SIZE, file.size);
    if (!hasHeaders || end === start || !isEncrypted(input, file)) return hasHeaders;
    return (await file.read(start, end)).equals(await objects.read(input.Key!, start, end));
  }
}

/** Names the kind of a copy, unless it is of the usual kind, for which we make no extra calls. */
function doubtfulKindOf(
  { bucket }: S3Objects,
  input: PutObjectCommandInput,
  file: FileSnapshot,
): string | undefined {
  const { whole } = file;
  const staging = file.area as S3StagingArea;
  const traits = [
    isEncrypted(input, file) && (input.SSECustomerKey ? 'a customer key' : 'encryption'),
    whole && Object.keys(headersOf(input)).length > 1 && 'headers from params',
    whole && bucket === staging.objects.bucket && !staging.lacksVersions(bucket) && 'versions',
  ].filter(Boolean);
  if (traits.length === 0) return undefined;
  return `a ${whole ? 'staged file' : 'resumable upload'} with ${traits.join(' and ')}`;
}

/**
 * Whether a copy involves encryption. A bucket's default encryption counts only for a resumable
 * upload, or every copy on Amazon, which encrypts all objects, would need the extra check.
 */
function isEncrypted(input: PutObjectCommandInput, { whole, area }: FileSnapshot): boolean {
  const isByBucket = !whole && (area as S3StagingArea).isEncrypted;
  return Boolean(input.SSECustomerKey ?? input.ServerSideEncryption) || isByBucket;
}
