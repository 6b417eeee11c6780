import type { Readable } from 'node:stream';
import type { StagingArea } from '../../../common/interfaces/file-storage.interface.js';
import { MB } from '../../../common/options/limits.js';
import type { ConcurrencyLimiter } from '../../../common/utils/concurrency-limiter.js';
import { tryThrice } from '../../../common/utils/waiting.js';
import { BatchStream } from '../../../files/content/batch-stream.js';
import { nextPiece, type Progress } from '../pieces.js';
import type { TokenPayload } from '../token.js';
import type { PatchBody } from './patch-body.js';
import { overtaken, tooManyPieces } from './tus-errors.js';
import { placeAt, type Place } from './upload-offset.js';
import type { WaitingPiece } from './waiting-piece.js';

/** An upload may have `BASE_PIECES` pieces, plus `PIECES_PER_MB` for each MB that has arrived. */
const BASE_PIECES = 10_000;
const PIECES_PER_MB = 2;
/**
 * The concurrency limit for storing pieces from temp files. A storage may buffer a whole piece, and
 * the memory budget had no room for these pieces.
 */
const FROM_TEMP_FILES = { maxConcurrentFiles: 4 };

/**
 * Adds finished pieces to a resumable upload, without a lock. Two writers at the same offset leave
 * two pieces under different names, so neither harms the other. `snapshotOfPieces` compares
 * overlapping pieces before the file is read.
 */
export class PieceWriter {
  private progress: Progress;
  private cutPieces: Place['cutPieces'] = [];

  constructor(
    private readonly area: StagingArea,
    private readonly payload: TokenPayload,
    private readonly body: PatchBody,
    private readonly spilledWrites: ConcurrencyLimiter,
  ) {
    this.progress = { end: body.offset, count: 0 };
  }

  /** The position in the file at which the next piece starts. */
  get offset(): number {
    return this.progress.end;
  }

  /** Sets where the next piece goes. Throws if the upload may not have another piece. */
  moveTo({ progress, cutPieces }: Place): void {
    const limit = BASE_PIECES + Math.floor((PIECES_PER_MB * progress.end) / MB);
    if (progress.count >= limit && progress.end < this.payload.size) throw tooManyPieces(limit);
    this.progress = progress;
    this.cutPieces = cutPieces;
  }

  /**
   * Stores a piece. Call `moveTo` once before the first piece. The place is looked up again after
   * each piece has arrived, because the client may have resumed in another request meanwhile.
   */
  async append(piece: WaitingPiece, expectedSize: number | undefined): Promise<void> {
    if (expectedSize !== undefined && (await this.writeAsItArrives(piece, expectedSize))) return;
    await piece.received;
    const write = async (): Promise<void> => {
      const endWrite = await this.body.beginWrite();
      await this.writeReceived(piece).finally(endWrite);
    };
    return piece.isSpilled ? this.spilledWrites.run(FROM_TEMP_FILES, write) : write();
  }

  /**
   * Streams a piece to the storage while it arrives. Returns false, with nothing written, if the
   * piece ends short of `size` or spills to a temp file.
   */
  private async writeAsItArrives(piece: WaitingPiece, size: number): Promise<boolean> {
    const fellShort = new Error('the piece is not as long as was expected');
    let written = 0;
    let beginning: Promise<() => void> | undefined;
    const content = new BatchStream(async () => {
      const chunks = await piece.follow();
      for (const chunk of chunks ?? []) written += chunk.length;
      if (chunks) return chunks;
      if (written !== size) throw fellShort;
      await piece.received;
      if (content.destroyed) return undefined;
      piece.dropChunks();
      beginning = this.body.beginWrite();
      await beginning;
      await this.findPlace();
      return undefined;
    });
    try {
      await this.write(size, content, 'whole');
      return true;
    } catch (error) {
      if (content.errored === fellShort) return false;
      throw content.errored ?? error;
    } finally {
      // If the write could not begin, the stream has thrown that error already.
      beginning?.then((endWrite) => endWrite()).catch(() => undefined);
    }
  }

  private async writeReceived(piece: WaitingPiece): Promise<void> {
    const { body, payload } = this;
    await this.findPlace();
    const isBroken = body.chunks.failure !== undefined;
    // A broken request replaces nothing, since the client may have resumed from that other piece.
    if (isBroken && this.cutPieces.length > 0) throw overtaken();
    const isCut = isBroken && payload.layout === 2 && this.offset + piece.size < payload.size;
    await this.write(piece.size, piece.stream(), isCut ? 'cut' : 'whole');
  }

  private async findPlace(): Promise<void> {
    this.moveTo(await placeAt(this.area, this.payload, this.offset));
  }

  private async write(size: number, content: Readable, kind: 'whole' | 'cut'): Promise<void> {
    const { area } = this;
    const piece = nextPiece(this.payload, this.progress, size, kind);
    content.on('error', () => undefined);
    await area.write(piece.name, content).finally(() => content.destroy());
    this.progress = piece;
    for (const { name } of this.cutPieces) await tryThrice(() => area.remove(name));
  }
}
