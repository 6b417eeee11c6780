import type { StagingArea } from '../../../common/interfaces/file-storage.interface.js';
import { forEachConcurrently } from '../../../common/utils/concurrency-limiter.js';
import {
  CALLS_AT_ONCE,
  chainOf,
  listUpload,
  progressOf,
  type Piece,
  type Progress,
  type UploadListing,
} from '../pieces.js';
import type { TokenPayload } from '../token.js';
import { noUpload, wrongOffset } from './tus-errors.js';

/** The place in an upload where a request's next bytes go. */
export interface Place extends UploadListing {
  readonly progress: Progress;
  /** What a broken request has stored beyond this place, which the next piece replaces. */
  readonly cutPieces: readonly Piece[];
}

/** A staging area that knows the size of each entry from a listing, as a bucket does. */
export interface ListsSizes {
  sizesIn(folder: string): Promise<ReadonlyMap<string, number>>;
}

/**
 * Throws unless the upload exists and ends at `offset`. Lists only the pieces from `offset` on, so
 * that the thousandth request costs no more than the first, and all only if it does not end there.
 */
export async function placeAt(
  area: StagingArea,
  payload: TokenPayload,
  offset: number,
): Promise<Place> {
  const latest = await listUpload(area, payload, offset);
  if (!latest) throw noUpload();
  const givesWay = ({ kind, start, end }: Piece): boolean =>
    kind === 'cut' && start <= offset && offset < end;
  const progress = progressOf(latest.pieces.filter((piece) => !givesWay(piece)));
  if (progress.end === offset)
    return { ...latest, progress, cutPieces: latest.pieces.filter(givesWay) };
  const all = await listUpload(area, payload);
  if (!all) throw noUpload();
  const beforeGap = progressOf(chainOf(all.pieces));
  if (beforeGap.end !== offset) throw wrongOffset(offset, beforeGap.end);
  return { ...all, progress: beforeGap, cutPieces: [] };
}

/**
 * Returns how many bytes an upload has. A piece that is not as long as its name says, as after a
 * power cut, is removed, so that the client sends it again.
 */
export async function checkedOffsetOf(
  area: StagingArea & Partial<ListsSizes>,
  { id }: TokenPayload,
  pieces: readonly Piece[],
): Promise<number> {
  const finished = pieces.filter(({ kind }) => kind !== 'growing');
  const sizes = finished.length > 1 ? await area.sizesIn?.(id) : undefined;
  const lost = new Set<Piece>();
  await forEachConcurrently(CALLS_AT_ONCE, finished, async (piece) => {
    const size = piece.end - piece.start;
    if (sizes?.get(piece.name) === size || (await area.stat(piece.name))?.size === size) return;
    lost.add(piece);
    await area.remove(piece.name);
  });
  return progressOf(chainOf(pieces.filter((piece) => !lost.has(piece)))).end;
}
