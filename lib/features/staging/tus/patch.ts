import {
  InvalidImageException,
  UnsupportedFileTypeException,
} from '../../../common/exceptions/part.exceptions.js';
import { ServerClosingException } from '../../../common/exceptions/request.exceptions.js';
import { fromStorageError } from '../../../common/exceptions/translate.js';
import type { ConcurrencyLimiter } from '../../../common/utils/concurrency-limiter.js';
import { logError } from '../../../common/utils/logger.js';
import { HEAD_SIZE } from '../../../files/accept/signature.js';
import { MemoryShare } from '../../../files/content/budget.js';
import { BodySource } from '../../../host/platform/body-source.js';
import type { Exchange } from '../../../host/platform/exchange.js';
import type { ActiveUploads } from '../../../upload/active-uploads.js';
import { UploadReporter, type ReportedRoute } from '../../../upload/events/upload-reporter.js';
import { acquireUploadSlot } from '../../../upload/upload-slots.js';
import { earlyCheckOf, PART_NAME, type EarlyRule } from '../announced-file.js';
import { discard } from '../discard.js';
import { listPieces, MAX_PIECE_SIZE, MIN_PART_SIZE, USUAL_PIECE_SIZE } from '../pieces.js';
import type { StagingSettings } from '../staging-settings.js';
import { snapshotOfPieces } from '../take-snapshot.js';
import type { TokenPayload } from '../token.js';
import { BodyChunks } from './body-chunks.js';
import { PieceWriter } from './piece-writer.js';
import { pastTheEnd } from './tus-errors.js';
import { WaitingPiece } from './waiting-piece.js';

/** What a route that speaks tus works with. */
export interface TusRoute extends ReportedRoute {
  readonly rule: EarlyRule;
  readonly staging: StagingSettings;
  readonly uploads: ActiveUploads;
  /** The app's, for storing pieces from temp files. */
  readonly spilledWrites: ConcurrencyLimiter;
}

/** Stores the body of one PATCH. If the body breaks off, what has arrived is stored all the same. */
export class Patch {
  private readonly body: BodySource;
  private readonly chunks: BodyChunks;
  private readonly memory: MemoryShare;
  private readonly writer: PieceWriter;
  private readonly reporter: UploadReporter;
  /** The bytes that the file has left. */
  private readonly bytesLeft: number;

  constructor(
    private readonly exchange: Exchange,
    private readonly route: TusRoute,
    private readonly payload: TokenPayload,
    private readonly offset: number,
  ) {
    const { settings, staging, uploads } = route;
    const { id, size } = payload;
    this.bytesLeft = size - offset;
    this.body = new BodySource(exchange, settings.limits);
    this.chunks = new BodyChunks(this.body, (bytesRead) => this.count(bytesRead));
    this.memory = new MemoryShare(settings.maxInMemorySize, uploads.shared.memory);
    this.writer = new PieceWriter(staging.area, payload, offset, route.spilledWrites);
    const { events } = uploads.shared;
    const resumable = { id, offset, size };
    this.reporter = new UploadReporter(
      events,
      route,
      exchange.request,
      this.body.length,
      resumable,
    );
  }

  /** Gives the new offset. */
  async run(): Promise<number> {
    const { uploads } = this.route;
    uploads.add(this);
    try {
      await this.inUploadSlot(() => this.receive());
      this.reporter.flushProgress();
      this.reporter.finish(true, undefined);
      return this.writer.offset;
    } catch (thrown) {
      const error = fromStorageError(thrown, PART_NAME);
      this.chunks.fail(error);
      this.reporter.finish(false, error);
      throw error;
    } finally {
      this.memory.close();
      void Promise.resolve(this.body.drain?.finished).then(() => uploads.remove(this));
    }
  }

  shutDown(): void {
    this.chunks.fail(new ServerClosingException());
    this.body.drain?.cut();
  }

  private async inUploadSlot(work: () => Promise<void>): Promise<void> {
    const freeSlot = acquireUploadSlot(this.route.uploads.shared.places, this.exchange);
    await work().finally(freeSlot);
  }

  private async receive(): Promise<void> {
    const { body, chunks } = this;
    body.assertReadable();
    const offsetCheck = this.stoppingOnError(this.writer.assertCanAppend());
    if ((body.length ?? 0) > this.bytesLeft) chunks.fail(pastTheEnd(this.bytesLeft));
    if (!chunks.failure) body.start(chunks);
    if (this.offset < HEAD_SIZE) await offsetCheck.then(() => this.checkStart());
    await this.storePieces(offsetCheck);
    if (chunks.failure) throw chunks.failure;
  }

  /** For work that runs while bytes arrive, and is awaited later. */
  private stoppingOnError<T>(work: Promise<T>): Promise<T> {
    work.catch((error: Error) => this.chunks.fail(error));
    return work;
  }

  private count(bytesRead: number): void {
    if (bytesRead > this.bytesLeft) throw pastTheEnd(this.bytesLeft);
    this.reporter.progress(bytesRead, PART_NAME);
  }

  /** A file that is refused for its first bytes can never be used, so its upload goes. */
  private async checkStart(): Promise<void> {
    const { chunks, offset, payload } = this;
    const { rule, staging } = this.route;
    if (!(rule.accept ?? rule.image)) return;
    const wanted = Math.min(HEAD_SIZE - offset, this.bytesLeft);
    // After the first request, only the one that completes the start looks again.
    if (offset > 0 && (await chunks.peek(wanted)).length < wanted) return;
    const stored = await this.storedStart();
    try {
      await earlyCheckOf(payload, rule).checkStart(async (size) =>
        Buffer.concat([stored, await chunks.peek(Math.max(size - offset, 0))]),
      );
    } catch (error) {
      if (error instanceof UnsupportedFileTypeException || error instanceof InvalidImageException)
        await discard(staging.area, payload, PART_NAME).catch((cause: unknown) =>
          logError('Could not remove a refused upload', cause),
        );
      throw error;
    }
  }

  private async storedStart(): Promise<Buffer> {
    const { area } = this.route.staging;
    if (this.offset === 0) return Buffer.alloc(0);
    const pieces = (await listPieces(area, this.payload)) ?? [];
    return (await snapshotOfPieces(area, pieces, PART_NAME)).read(0, this.offset);
  }

  /** The first piece arrives during `offsetCheck`, and each other while the one before it is stored. */
  private async storePieces(offsetCheck: Promise<void>): Promise<void> {
    const { body, chunks } = this;
    let left = body.length ?? this.bytesLeft;
    let storing = offsetCheck;
    try {
      while ((await chunks.peek(1)).length > 0) {
        const size = sizeOfNextPiece(left);
        // The last piece reads on to the end of the body, and so learns whether that is too long.
        const piece = this.receivePiece(size < left ? size : Infinity);
        const expectedSize = body.length === undefined ? undefined : size;
        const earlier = storing;
        storing = this.stoppingOnError(this.store(piece, expectedSize, earlier));
        await Promise.all([piece.received, earlier]);
        left -= piece.size;
      }
    } finally {
      await storing;
    }
  }

  private async store(
    piece: WaitingPiece,
    expectedSize: number | undefined,
    earlier: Promise<void>,
  ): Promise<void> {
    try {
      await earlier;
      // A piece can be released only once it has stopped arriving.
      await this.stoppingOnError(this.writer.append(piece, expectedSize));
    } finally {
      await piece.release();
    }
  }

  private receivePiece(maxSize: number): WaitingPiece {
    const read = async (size: number): Promise<Buffer[] | undefined> =>
      size < maxSize ? this.chunks.read(maxSize - size) : undefined;
    return new WaitingPiece(read, this.memory, this.route.settings.tempDir);
  }
}

function sizeOfNextPiece(left: number): number {
  return left <= MAX_PIECE_SIZE ? left : Math.min(USUAL_PIECE_SIZE, left - MIN_PART_SIZE);
}
