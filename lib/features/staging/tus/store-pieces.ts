import type { MemoryShare } from '../../../files/content/budget.js';
import { MAX_PIECE_SIZE, MIN_PART_SIZE, USUAL_PIECE_SIZE } from '../pieces.js';
import type { TokenPayload } from '../token.js';
import type { PatchBody } from './patch-body.js';
import { PieceWriter } from './piece-writer.js';
import type { TusRoute } from './tus-route.js';
import type { Place } from './upload-offset.js';
import { WaitingPiece } from './waiting-piece.js';

/**
 * Splits a body into pieces, stores them in order, and returns the upload's new offset. The first
 * piece is received while `placing` runs, and each later piece while the one before it is being
 * stored.
 */
export async function storePieces(
  route: TusRoute,
  payload: TokenPayload,
  body: PatchBody,
  placing: Promise<Place>,
  memory: MemoryShare,
): Promise<number> {
  const { chunks, length } = body;
  const writer = new PieceWriter(route.staging.area, payload, body, route.spilledWrites);

  function receive(maxSize: number): WaitingPiece {
    const read = async (size: number): Promise<Buffer[] | undefined> =>
      size < maxSize ? chunks.read(maxSize - size) : undefined;
    return new WaitingPiece(read, memory, route.settings.tempDir);
  }

  async function store(piece: WaitingPiece, size: number, earlier: Promise<void>): Promise<void> {
    try {
      await earlier;
      // On an error, stop the body first: `release` waits until the piece has stopped arriving.
      await chunks.failingWith(writer.append(piece, length === undefined ? undefined : size));
    } finally {
      await piece.release();
    }
  }

  let left = length ?? payload.size - body.offset;
  let storing = chunks.failingWith(placing.then((place) => writer.moveTo(place)));
  try {
    while ((await chunks.peek(1)).length > 0) {
      const size = sizeOfNextPiece(left);
      // The last piece reads to the end of the body, and so finds out if the body is too long.
      const piece = receive(size < left ? size : Infinity);
      const earlier = storing;
      storing = chunks.failingWith(store(piece, size, earlier));
      await Promise.all([piece.received, earlier]);
      left -= piece.size;
    }
  } finally {
    await storing;
  }
  return writer.offset;
}

function sizeOfNextPiece(left: number): number {
  return left <= MAX_PIECE_SIZE ? left : Math.min(USUAL_PIECE_SIZE, left - MIN_PART_SIZE);
}
