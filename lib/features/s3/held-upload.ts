import { Readable } from 'node:stream';
import {
  AbortMultipartUploadCommand,
  CompleteMultipartUploadCommand,
  CreateMultipartUploadCommand,
  PutObjectCommand,
  UploadPartCommand,
  type ChecksumAlgorithm,
  type CompletedPart,
  type PutObjectCommandInput,
  type S3Client,
} from '@aws-sdk/client-s3';
import { Upload } from '@aws-sdk/lib-storage';
import { logError } from '../../common/utils/logger.js';
import { tryThrice } from '../../common/utils/waiting.js';
import { wholeIfAtMost } from '../../files/content/batch-stream.js';
import { Budget } from '../../files/content/budget.js';
import { accessOf, checksumsOf } from './object-parameters.js';
import { hasStatus } from './s3-call.error.js';
import type { CommitReply, S3Objects, SendWrite } from './s3-objects.js';

/**
 * The most memory, across all requests, for small files that wait for their PutObject call. Further
 * files wait in S3, as multipart uploads of one part.
 */
const MAX_HELD_BYTES = 32 * 1024 * 1024;
/** The slowest rate, in bytes per millisecond, at which S3 is expected to join parts. */
const MIN_JOIN_RATE = 20_000;

const heldMemory = new Budget(MAX_HELD_BYTES);

export interface PartOptions {
  readonly partSize: number;
  readonly queueSize: number;
}

/** A multipart upload that has been started. */
export interface OpenUpload {
  readonly input: PutObjectCommandInput & { UploadId: string | undefined };
  sendPart(number: number, bytes: Uint8Array): Promise<CompletedPart>;
}

type MakeParts = (upload: OpenUpload) => Promise<CompletedPart[]>;

interface AssemblyOptions {
  readonly signal: AbortSignal | undefined;
  /** Whether the upload is started with a checksum algorithm. Default true. */
  readonly hasChecksums?: boolean;
}

type LastCall = PutObjectCommand | CompleteMultipartUploadCommand;

/**
 * Uploads an object, but holds back the last call, which would make it visible, until `commit`. The
 * last call is PutObject for a small object, and CompleteMultipartUpload for a large one, whose
 * parts lib-storage sends.
 */
export class HeldUpload {
  private lastCall: LastCall | undefined;
  private uploadId: string | undefined;
  private held = 0;
  private size = 0;

  constructor(
    private readonly objects: S3Objects,
    private readonly input: PutObjectCommandInput,
  ) {}

  /**
   * Reads `content` and sends everything but the last call. `mayWait` says that the commit may come
   * much later, so a small file counts against `MAX_HELD_BYTES`.
   */
  send(
    content: Readable | Uint8Array,
    parts: PartOptions,
    { mayWait = false, signal }: { mayWait?: boolean; signal?: AbortSignal } = {},
  ): Promise<void> {
    return this.abortingOnError(async () => {
      try {
        const Body = await wholeIfAtMost(parts.partSize, content);
        if (Body instanceof Readable) await this.sendParts(Body, parts, signal);
        else if (mayWait && !this.takeMemory(Body.length))
          await this.assemble(async (upload) => [await upload.sendPart(1, Body)], { signal });
        else this.lastCall = new PutObjectCommand({ ...this.input, Body });
      } catch (error) {
        if ('destroy' in content) content.destroy();
        throw error;
      }
    });
  }

  /** Starts a multipart upload of `size` bytes in all, and lets `make` upload or copy the parts. */
  async sendOwnParts(size: number, make: MakeParts, options: AssemblyOptions): Promise<void> {
    await this.abortingOnError(() => this.assemble(make, options));
    this.size = size;
  }

  async commit(send: SendWrite): Promise<CommitReply> {
    const reply = await send(this.lastCall!, this.size / MIN_JOIN_RATE);
    if (this.lastCall instanceof PutObjectCommand && reply.$metadata) this.noteEncryption(reply);
    this.uploadId = undefined;
    this.releaseLastCall();
    return reply;
  }

  /** Frees the buffered body, and aborts the multipart upload unless it has been committed. */
  async abort(): Promise<void> {
    this.releaseLastCall();
    if (this.uploadId === undefined) return;
    const { Bucket, Key } = this.input;
    const command = new AbortMultipartUploadCommand({
      ...accessOf(this.input),
      Bucket,
      Key,
      UploadId: this.uploadId,
    });
    // Some servers do not implement AbortMultipartUpload.
    await this.objects.calls.send(command).catch((error: unknown) => {
      if (!hasStatus(error, 404, 405, 501)) throw error;
    });
    this.uploadId = undefined;
  }

  private async sendParts(
    Body: Readable,
    parts: PartOptions,
    signal: AbortSignal | undefined,
  ): Promise<void> {
    const send = async (command: unknown): Promise<unknown> => {
      if (command instanceof CompleteMultipartUploadCommand) {
        this.lastCall = command;
        return {};
      }
      if (command instanceof CreateMultipartUploadCommand || command instanceof UploadPartCommand)
        return this.sendPart(command, signal);
      // An unknown command may be the last call, which must not be sent before the file is checked.
      throw new Error(
        '@aws-sdk/lib-storage made a call that is not known. Is @aws-sdk/client-s3 installed twice?',
      );
    };
    const client = Object.create(this.objects.calls.client, { send: { value: send } }) as S3Client;
    const params = { ...this.input, Body };
    await new Upload({ client, params, ...parts, leavePartsOnError: true }).done();
  }

  private async sendPart(
    command: CreateMultipartUploadCommand | UploadPartCommand,
    signal: AbortSignal | undefined,
  ): Promise<{ UploadId?: string; ETag?: string }> {
    const isStart = command instanceof CreateMultipartUploadCommand;
    if (!isStart) this.size += (command.input.Body as Uint8Array).length;
    signal?.throwIfAborted();
    // CreateMultipartUpload gets no signal: aborting it could leave an upload whose id we never
    // learn.
    const reply = await this.objects.calls.send<CommitReply & { UploadId?: string }>(command, {
      signal: isStart ? undefined : signal,
    });
    if (isStart) this.uploadId = reply.UploadId;
    if (isStart) this.noteEncryption(reply);
    return reply;
  }

  private noteEncryption({ ServerSideEncryption: confirmed }: CommitReply): void {
    const { calls, bucket } = this.objects;
    if (!this.input.ServerSideEncryption || confirmed) return;
    calls.warnOnce(
      `The server of s3://${bucket} did not confirm ServerSideEncryption, so it may store files unencrypted.`,
    );
  }

  private takeMemory(bytes: number): boolean {
    if (!heldMemory.take(bytes)) return false;
    this.held = bytes;
    return true;
  }

  private async assemble(
    make: MakeParts,
    { signal, hasChecksums = true }: AssemblyOptions,
  ): Promise<void> {
    const ChecksumAlgorithm = hasChecksums ? await this.checksumAlgorithm() : undefined;
    const start = { ...this.input, ChecksumAlgorithm };
    const { UploadId } = await this.sendPart(new CreateMultipartUploadCommand(start), signal);
    const input = { ...start, UploadId };
    const sendPart: OpenUpload['sendPart'] = async (PartNumber, Body) => {
      const part = await this.sendPart(
        new UploadPartCommand({ ...input, PartNumber, Body }),
        signal,
      );
      return { PartNumber, ETag: part.ETag, ...(hasChecksums && checksumsOf(part)) };
    };
    const MultipartUpload = { Parts: await make({ input, sendPart }) };
    this.lastCall = new CompleteMultipartUploadCommand({ ...input, MultipartUpload });
  }

  private async abortingOnError(send: () => Promise<void>): Promise<void> {
    try {
      await send();
    } catch (error) {
      await tryThrice(() => this.abort()).catch((cause) =>
        logError('Could not abort a multipart upload', cause),
      );
      throw error;
    }
  }

  /**
   * Returns the checksum algorithm that the SDK will use for the parts. CreateMultipartUpload must
   * name it.
   */
  private async checksumAlgorithm(): Promise<ChecksumAlgorithm | undefined> {
    const when = await this.objects.calls.client.config.requestChecksumCalculation?.();
    return this.input.ChecksumAlgorithm ?? (when === 'WHEN_SUPPORTED' ? 'CRC32' : undefined);
  }

  private releaseLastCall(): void {
    heldMemory.giveBack(this.held);
    this.held = 0;
    this.lastCall = undefined;
  }
}
