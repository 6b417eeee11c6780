import { randomUUID } from 'node:crypto';
import type { StagingArea } from '../../common/interfaces/file-storage.interface.js';
import { MB } from '../../common/options/limits.js';
import { forEachConcurrently } from '../../common/utils/concurrency-limiter.js';
import { tryThrice } from '../../common/utils/waiting.js';
import { mainEntryOf, type TokenPayload } from './token.js';

export const USUAL_PIECE_SIZE = 8 * MB;
/** The smallest part that S3 accepts in a multipart upload, apart from the last. */
export const MIN_PART_SIZE = 5 * MB;
/** The largest piece. Anything longer can be split into two pieces that S3 accepts as parts. */
export const MAX_PIECE_SIZE = 2 * MIN_PART_SIZE;
/** How many storage calls run at once in work on all the pieces of a file. */
export const CALLS_AT_ONCE = 8;

const POSITION_DIGITS = String(Number.MAX_SAFE_INTEGER).length;
/**
 * Matches a piece's name, `<end>-<start>-<count>-<uuid>`. The zero-padded end comes first, so that
 * pieces sort by their end, and before the other entries of the folder.
 */
const PIECE_NAME = new RegExp(String.raw`/(\d{${POSITION_DIGITS}})-(\d+)-(\d+)-[0-9a-f-]{36}$`);

/** A stored range of a resumable upload. Each piece is written once, under a unique name. */
export interface Piece {
  readonly name: string;
  readonly start: number;
  /** The position in the file after the piece's last byte. */
  readonly end: number;
  /** How many pieces lead up to `end`, including this piece. */
  readonly count: number;
}

/** How many bytes and pieces an upload has stored. */
export type Progress = Pick<Piece, 'end' | 'count'>;

export function isPieceName(name: string): boolean {
  return PIECE_NAME.test(name);
}

export function nextPiece({ id }: TokenPayload, before: Progress, size: number): Piece {
  const start = before.end;
  const end = start + size;
  const count = before.count + 1;
  return { name: `${prefixFor(id, end)}-${start}-${count}-${randomUUID()}`, start, end, count };
}

/**
 * Lists the pieces that end at `from` or later, sorted by their end. Returns `undefined` if the
 * upload no longer exists.
 */
export async function listPieces(
  area: StagingArea,
  payload: TokenPayload,
  from = 0,
): Promise<Piece[] | undefined> {
  const prefix = prefixFor(payload.id, from);
  const names = await area.list(payload.id, from > 0 ? prefix : undefined);
  if (!names.includes(mainEntryOf(payload))) return undefined;
  return piecesAmong(names.filter((name) => name > prefix).sort());
}

/**
 * Picks the fewest pieces that cover the file from its start without a gap. Concurrent requests can
 * leave redundant pieces, and even the picked pieces may overlap.
 */
export function chainOf(pieces: readonly Piece[]): Piece[] {
  const chain: Piece[] = [];
  const byStart = [...pieces].sort((a, b) => a.start - b.start || b.end - a.end);
  for (const piece of byStart) {
    const { end } = progressOf(chain);
    if (piece.start > end) break;
    if (piece.end <= end) continue;
    const endBeforeLast = chain.at(-2)?.end ?? 0;
    if (piece.start <= endBeforeLast) chain.pop();
    chain.push(piece);
  }
  return chain;
}

export function progressOf(chain: readonly Piece[]): Progress {
  return chain.at(-1) ?? { end: 0, count: 0 };
}

export async function removePieces(area: StagingArea, { id }: TokenPayload): Promise<void> {
  const names = (await area.list(id)).filter(isPieceName);
  await forEachConcurrently(CALLS_AT_ONCE, names, (name) => tryThrice(() => area.remove(name)));
}

function prefixFor(id: string, end: number): string {
  return `${id}/${String(end).padStart(POSITION_DIGITS, '0')}`;
}

function piecesAmong(names: string[]): Piece[] {
  return names.flatMap((name) => {
    const [, end, start, count] = PIECE_NAME.exec(name) ?? [];
    return end ? { name, start: Number(start), end: Number(end), count: Number(count) } : [];
  });
}
