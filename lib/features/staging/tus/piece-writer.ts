import type { Readable } from 'node:stream';
import type { StagingArea } from '../../../common/interfaces/file-storage.interface.js';
import { MB } from '../../../common/options/limits.js';
import type { ConcurrencyLimiter } from '../../../common/utils/concurrency-limiter.js';
import { BatchStream } from '../../../files/content/batch-stream.js';
import { chainOf, listPieces, nextPiece, progressOf, type Progress } from '../pieces.js';
import type { TokenPayload } from '../token.js';
import { noUpload, tooManyPieces, wrongOffset } from './tus-errors.js';
import type { WaitingPiece } from './waiting-piece.js';

/** An upload may have this many pieces, and two more for each MB that has arrived. */
const BASE_PIECES = 10_000;
const PIECES_PER_MB = 2;
/** A storage may hold a whole piece in memory, which for these the budget had no room for. */
const FROM_TEMP_FILES = { maxConcurrentFiles: 4 };

/**
 * Adds pieces to an upload, with no lock. Two writers that both find it their turn leave two
 * pieces, and neither harms the other. Whoever reads the file compares them.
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

  /** Where the next piece starts. */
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

  /** Call `assertCanAppend` once before. It is asked again last, as the client may have resumed elsewhere. */
  async append(piece: WaitingPiece, expectedSize: number | undefined): Promise<void> {
    if (expectedSize !== undefined && (await this.writeAsItArrives(piece, expectedSize))) return;
    await piece.received;
    const write = async (): Promise<void> => {
      await this.assertCanAppend();
      await this.write(piece.size, piece.stream());
    };
    return piece.isSpilled ? this.spilledWrites.run(FROM_TEMP_FILES, write) : write();
  }

  /** False, with nothing written, if the piece breaks off or leaves memory. */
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

  /** Usually the last piece tells, so that the thousandth request costs what the first did. */
  private async findProgress(): Promise<Progress> {
    const { area, payload, offset } = this;
    const latest = await listPieces(area, payload, offset);
    if (latest && progressOf(latest).end === offset) return progressOf(latest);
    const all = latest && (await listPieces(area, payload));
    if (!all) throw noUpload();
    return progressOf(chainOf(all));
  }
}
