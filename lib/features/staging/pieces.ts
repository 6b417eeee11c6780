import { randomUUID } from 'node:crypto';
import type { StagingArea } from '../../common/interfaces/file-storage.interface.js';
import { MB } from '../../common/options/limits.js';
import { forEachAtOnce } from '../../common/utils/concurrency-limiter.js';
import { tryThrice } from '../../common/utils/waiting.js';
import { mainEntryOf, type TokenPayload } from './token.js';

export const USUAL_PIECE_SIZE = 8 * MB;
/** S3 joins no smaller parts. */
export const MIN_PART_SIZE = 5 * MB;
/** Anything longer can be cut in two that S3 will join. */
export const MAX_PIECE_SIZE = 2 * MIN_PART_SIZE;
/** For work on all the pieces of a file. */
export const CALLS_AT_ONCE = 8;

const POSITION_DIGITS = String(Number.MAX_SAFE_INTEGER).length;
/** Its end comes first, so that names sort by it, and before the folder's other entries. */
const PIECE_NAME = new RegExp(String.raw`/(\d{${POSITION_DIGITS}})-(\d+)-(\d+)-[0-9a-f-]{36}$`);

/** Some bytes of a resumable upload. It is written once, under a name that no other write has. */
export interface Piece {
  readonly name: string;
  readonly start: number;
  /** The position after its last byte. */
  readonly end: number;
  /** How many pieces lead up to `end`, itself included. */
  readonly count: number;
}

/** How far an upload has got. */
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

/** The pieces that end at `from` or later, by their end. `undefined` if the upload is gone. */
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
 * The fewest of `pieces` that hold a file's start without a gap. Requests that ran at once can have
 * left others, and these may overlap too.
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
  await forEachAtOnce(CALLS_AT_ONCE, names, (name) => tryThrice(() => area.remove(name)));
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
