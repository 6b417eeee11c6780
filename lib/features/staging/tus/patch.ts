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

/** The settings and services that the requests of a tus route need. */
export interface TusRoute extends ReportedRoute {
  readonly rule: EarlyRule;
  readonly staging: StagingSettings;
  readonly uploads: ActiveUploads;
  /** Limits, across the whole app, how many pieces are stored from temp files at once. */
  readonly spilledWrites: ConcurrencyLimiter;
}

/**
 * Stores the body of one tus PATCH request as pieces. If the body breaks off, the bytes that have
 * arrived are still stored.
 */
export class Patch {
  private readonly body: BodySource;
  private readonly chunks: BodyChunks;
  private readonly memory: MemoryShare;
  private readonly writer: PieceWriter;
  private readonly reporter: UploadReporter;
  /** The number of bytes from the request's offset to the end of the file. */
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

  /** Receives and stores the body, and returns the upload's new offset. */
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

  /**
   * Stops reading the body as soon as `work` fails. Returns `work`, which the caller must still
   * await.
   */
  private stoppingOnError<T>(work: Promise<T>): Promise<T> {
    work.catch((error: Error) => this.chunks.fail(error));
    return work;
  }

  private count(bytesRead: number): void {
    if (bytesRead > this.bytesLeft) throw pastTheEnd(this.bytesLeft);
    this.reporter.progress(bytesRead, PART_NAME);
  }

  /**
   * Checks the file's first bytes against `accept` and `image`. A file that they refuse can never
   * be used, so its upload is removed.
   */
  private async checkStart(): Promise<void> {
    const { chunks, offset, payload } = this;
    const { rule, staging } = this.route;
    if (!(rule.accept ?? rule.image)) return;
    const wanted = Math.min(HEAD_SIZE - offset, this.bytesLeft);
    // A later PATCH repeats the check only if it completes the bytes that the check needs.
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

  /**
   * Splits the body into pieces and stores them in order. The first piece is received while
   * `offsetCheck` runs, and each later piece while the one before it is being stored.
   */
  private async storePieces(offsetCheck: Promise<void>): Promise<void> {
    const { body, chunks } = this;
    let left = body.length ?? this.bytesLeft;
    let storing = offsetCheck;
    try {
      while ((await chunks.peek(1)).length > 0) {
        const size = sizeOfNextPiece(left);
        // The last piece reads to the end of the body, and so finds out if the body is too long.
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
      // On an error, stop the body first: `release` waits until the piece has stopped arriving.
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
