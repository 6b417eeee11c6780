import type { StagingArea } from '../../interfaces/file-storage.interface.js';
import { MB } from '../../options/limits.js';
import type { Lanes } from '../../utils/lanes.js';
import { chainOf, listPieces, nextPiece, progressOf, type Progress } from '../pieces.js';
import type { Ticket } from '../token.js';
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
  constructor(
    private readonly area: StagingArea,
    private readonly ticket: Ticket,
    /** Where the next piece starts. */
    public offset: number,
    private readonly spilledWrites: Lanes,
  ) {}

  /** Throws unless the upload exists, ends at `offset`, and may have another piece. */
  async assertInTurn(): Promise<Progress> {
    const progress = await this.findProgress();
    if (progress.end !== this.offset) throw wrongOffset(this.offset, progress.end);
    const limit = BASE_PIECES + Math.floor((PIECES_PER_MB * progress.end) / MB);
    if (progress.count >= limit && progress.end < this.ticket.size) throw tooManyPieces(limit);
    return progress;
  }

  append(piece: WaitingPiece): Promise<void> {
    if (!piece.isSpilled) return this.write(piece);
    return this.spilledWrites.run(FROM_TEMP_FILES, () => this.write(piece));
  }

  private async write(piece: WaitingPiece): Promise<void> {
    // While the bytes were arriving, the client may have resumed elsewhere, or given up.
    const { name, end } = nextPiece(this.ticket, await this.assertInTurn(), piece.size);
    const content = piece.stream();
    await this.area.write(name, content).finally(() => content.destroy());
    this.offset = end;
  }

  /** Usually the last piece tells, so that the thousandth request costs what the first did. */
  private async findProgress(): Promise<Progress> {
    const { area, ticket, offset } = this;
    const latest = await listPieces(area, ticket, offset);
    if (latest && progressOf(latest).end === offset) return progressOf(latest);
    const all = latest && (await listPieces(area, ticket));
    if (!all) throw noUpload();
    return progressOf(chainOf(all));
  }
}
