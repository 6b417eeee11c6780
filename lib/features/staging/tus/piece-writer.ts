import type { Readable } from 'node:stream';
import type { StagingArea } from '../../../common/interfaces/file-storage.interface.js';
import { MB } from '../../../common/options/limits.js';
import type { ConcurrencyLimiter } from '../../../common/utils/concurrency-limiter.js';
import { BatchStream } from '../../../files/content/batch-stream.js';
import { chainOf, listPieces, nextPiece, progressOf, type Progress } from '../pieces.js';
import type { TokenPayload } from '../token.js';
import { noUpload, tooManyPieces, wrongOffset } from './tus-errors.js';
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
 * Appends pieces to a resumable upload, without a lock. Two writers at the same offset leave two
 * pieces under different names, so neither harms the other. `snapshotOfPieces` compares overlapping
 * pieces before the file is read.
 */
export class PieceWriter {
  private progress: Progress;

  constructor(
    private readonly area: StagingArea,
    private readonly payload: TokenPayload,
    offset: number,
    private readonly spilledWrites: ConcurrencyLimiter,
  ) {
    this.progress = { end: offset, count: 0 };
  }

  /** The position in the file at which the next piece starts. */
  get offset(): number {
    return this.progress.end;
  }

  /** Throws unless the upload exists, ends at `offset`, and may have another piece. */
  async assertCanAppend(): Promise<void> {
    const progress = await this.findProgress();
    if (progress.end !== this.offset) throw wrongOffset(this.offset, progress.end);
    const limit = BASE_PIECES + Math.floor((PIECES_PER_MB * progress.end) / MB);
    if (progress.count >= limit && progress.end < this.payload.size) throw tooManyPieces(limit);
    this.progress = progress;
  }

  /**
   * Stores a piece. Call `assertCanAppend` once before the first piece. That check is repeated
   * after each piece has arrived, because the client may have resumed in another request meanwhile.
   */
  async append(piece: WaitingPiece, expectedSize: number | undefined): Promise<void> {
    if (expectedSize !== undefined && (await this.writeAsItArrives(piece, expectedSize))) return;
    await piece.received;
    const write = async (): Promise<void> => {
      await this.assertCanAppend();
      await this.write(piece.size, piece.stream());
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
    const content = new BatchStream(async () => {
      const chunks = await piece.follow();
      for (const chunk of chunks ?? []) written += chunk.length;
      if (chunks) return chunks;
      if (written !== size) throw fellShort;
      await piece.received;
      await this.assertCanAppend();
      return undefined;
    });
    try {
      await this.write(size, content);
      return true;
    } catch (error) {
      if (content.errored === fellShort) return false;
      throw content.errored ?? error;
    }
  }

  private async write(size: number, content: Readable): Promise<void> {
    const piece = nextPiece(this.payload, this.progress, size);
    content.on('error', () => undefined);
    await this.area.write(piece.name, content).finally(() => content.destroy());
    this.progress = piece;
  }

  /**
   * Finds how far the upload has got. Lists only the pieces from `offset` on, so that the
   * thousandth request costs no more than the first. Lists them all only if the upload does not end
   * there.
   */
  private async findProgress(): Promise<Progress> {
    const { area, payload, offset } = this;
    const latest = await listPieces(area, payload, offset);
    if (latest && progressOf(latest).end === offset) return progressOf(latest);
    const all = latest && (await listPieces(area, payload));
    if (!all) throw noUpload();
    return progressOf(chainOf(all));
  }
}
