import {
  UploadPartCopyCommand,
  type CompletedPart,
  type PutObjectCommandInput,
  type UploadPartCopyCommandOutput,
} from '@aws-sdk/client-s3';
import { forEachConcurrently } from '../../common/utils/concurrency-limiter.js';
import type { Extent, FileSnapshot } from '../staging/file-snapshot.js';
import { CALLS_AT_ONCE, MIN_PART_SIZE } from '../staging/pieces.js';
import { HeldUpload, type OpenUpload } from './held-upload.js';
import { checksumsOf } from './object-parameters.js';
import { hasStatus } from './s3-call.error.js';
import { MIN_COPY_RATE, type CommitReply, type S3Objects, type SendWrite } from './s3-objects.js';
import type { S3StagingArea } from './s3-staging.js';

const MAX_PARTS = 10_000;

/** A range of a staged file that is to become one part of an object. */
interface PlannedPart {
  readonly number: number;
  readonly start: number;
  readonly end: number;
  /** The piece that holds exactly this range, or `undefined` if there is none. */
  readonly piece: Extent | undefined;
}

/**
 * Joins the pieces of a resumable upload into one object, with a multipart upload. S3 copies each
 * piece that is exactly one part. The other parts pass through the app, `queueSize` at a time.
 */
export class JoinedUpload {
  /** Where in the file a part that S3 has copied starts, if there is one. */
  copiedAt: number | undefined;
  private readonly held: HeldUpload;
  private canCopy = true;
  /** Why the last UploadPartCopy failed. */
  private copyFailure: Error | undefined;
  private hasEqualParts = false;

  constructor(
    private readonly objects: S3Objects,
    private readonly input: PutObjectCommandInput,
    private readonly file: FileSnapshot,
    private readonly options: { queueSize: number; signal: AbortSignal | undefined },
  ) {
    this.held = new HeldUpload(objects, input);
  }

  /**
   * Sends all but the last call. MinIO refuses to copy a part into an upload that has a checksum
   * algorithm, so after a 400 the upload starts again without the SDK's default one.
   */
  async send(hasEqualParts = this.objects.calls.server.needsEqualParts ?? false): Promise<void> {
    const { calls, bucket } = this.objects;
    const mayDropChecksums = !this.input.ChecksumAlgorithm;
    this.hasEqualParts = hasEqualParts;
    const hasChecksums = !(mayDropChecksums && calls.server.copiesPartsWithoutChecksums);
    if (await this.tryToSend(hasChecksums)) return;
    if (
      hasChecksums &&
      mayDropChecksums &&
      hasStatus(this.copyFailure, 400) &&
      (await this.tryToSend(false))
    ) {
      calls.server.copiesPartsWithoutChecksums = true;
      return;
    }
    calls.warnOnce(
      `S3 did not carry out an UploadPartCopy in s3://${bucket}, so the pieces of a resumable upload passed through the app.`,
      ` ${this.copyFailure!.message}`,
    );
    this.canCopy = false;
    await this.tryToSend(true);
  }

  /**
   * Completes the upload. Cloudflare R2 accepts only parts of equal size, and says so only at this
   * call, with a 400. The file is then sent again in equal parts, and later uploads start that way.
   */
  async commit(send: SendWrite): Promise<CommitReply> {
    try {
      return await this.held.commit(send);
    } catch (error) {
      if (this.hasEqualParts || !hasStatus(error, 400)) throw error;
    }
    await this.held.abort();
    await this.send(true);
    const committed = await this.held.commit(send);
    this.objects.calls.server.needsEqualParts = true;
    return committed;
  }

  abort(): Promise<void> {
    return this.held.abort();
  }

  /** Starts a multipart upload and sends its parts. If a copy fails, aborts it and returns false. */
  private async tryToSend(hasChecksums: boolean): Promise<boolean> {
    const { file, held, options } = this;
    const plan = this.hasEqualParts ? equalParts(file) : partsByPiece(file);
    this.copyFailure = undefined;
    this.copiedAt = undefined;
    try {
      const make = (upload: OpenUpload): Promise<CompletedPart[]> => this.sendParts(plan, upload);
      await held.sendOwnParts(file.size, make, { signal: options.signal, hasChecksums });
      return true;
    } catch (error) {
      if (error !== this.copyFailure) throw error;
      return false;
    }
  }

  private async sendParts(plan: PlannedPart[], upload: OpenUpload): Promise<CompletedPart[]> {
    const done = new Map<PlannedPart, CompletedPart | undefined>();
    await forEachConcurrently(CALLS_AT_ONCE, plan, async (part) => {
      done.set(part, await this.copy(part, upload));
    });
    if (this.copyFailure) throw this.copyFailure;
    const rest = plan.filter((part) => !done.get(part));
    await forEachConcurrently(this.options.queueSize, rest, async (part) => {
      const bytes = await this.file.read(part.start, part.end);
      done.set(part, await upload.sendPart(part.number, bytes));
    });
    return plan.map((part) => done.get(part)!);
  }

  /**
   * Has S3 copy a piece as a part. Returns `undefined` if the app must send the part itself. Some
   * servers lack UploadPartCopy, and not all of those answer with an error.
   */
  private async copy(
    { piece, number: PartNumber }: PlannedPart,
    { input }: OpenUpload,
  ): Promise<CompletedPart | undefined> {
    if (!piece || !this.canCopy || this.copyFailure) return undefined;
    const { objects, file, options } = this;
    const CopySource = (file.area as S3StagingArea).copySourceOf(piece.name);
    const command = new UploadPartCopyCommand({ ...input, PartNumber, CopySource });
    const extraTime = piece.version.size / MIN_COPY_RATE;
    try {
      const { CopyPartResult: result } = await objects.calls.send<UploadPartCopyCommandOutput>(
        command,
        { signal: options.signal, extraTime },
      );
      if (!result?.ETag) throw new Error('Its answer had no ETag');
      this.copiedAt ??= piece.start;
      return { PartNumber, ETag: result.ETag, ...(input.ChecksumAlgorithm && checksumsOf(result)) };
    } catch (error) {
      options.signal?.throwIfAborted();
      this.copyFailure = error as Error;
      return undefined;
    }
  }
}

/**
 * Plans one part for each piece. A piece that is too small for a part shares one with the pieces
 * after it.
 */
function partsByPiece(file: FileSnapshot): PlannedPart[] {
  const ends: number[] = [];
  for (const { end } of file.extents)
    if (end - (ends.at(-1) ?? 0) >= minPartSizeOf(file) || end === file.size) ends.push(end);
  return partsUpTo(ends, file);
}

/**
 * Plans parts of equal size. They are as large as the first piece, if S3 allows, so that the pieces
 * before any interruption of the upload match a part each and can be copied.
 */
function equalParts(file: FileSnapshot): PlannedPart[] {
  const size = Math.max(file.extents[0]!.end, minPartSizeOf(file));
  const length = Math.ceil(file.size / size);
  const ends = Array.from({ length }, (_, index) => Math.min((index + 1) * size, file.size));
  return partsUpTo(ends, file);
}

function minPartSizeOf({ size }: FileSnapshot): number {
  return Math.max(MIN_PART_SIZE, Math.ceil(size / MAX_PARTS));
}

function partsUpTo(ends: number[], { extents }: FileSnapshot): PlannedPart[] {
  const byEnd = new Map(extents.map((extent) => [extent.end, extent]));
  return ends.map((end, index) => {
    const start = ends[index - 1] ?? 0;
    const piece = byEnd.get(end);
    return { number: index + 1, start, end, piece: piece?.start === start ? piece : undefined };
  });
}
