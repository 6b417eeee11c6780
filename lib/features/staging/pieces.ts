import { randomUUID } from 'node:crypto';
import type { StagedVersion, StagingArea } from '../../common/interfaces/file-storage.interface.js';
import { MB } from '../../common/options/limits.js';
import { forEachConcurrently } from '../../common/utils/concurrency-limiter.js';
import { tryThrice } from '../../common/utils/waiting.js';
import { isLengthName } from './deferred-length.js';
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
 * Matches a finished piece's name, `<end>-<start>-<count>-<uuid>`, with `-cut` after it if its
 * request broke off. The zero-padded end comes first, so that pieces sort by their end, and before
 * the other entries of the folder.
 */
const PIECE_NAME = new RegExp(
  String.raw`/(\d{${POSITION_DIGITS}})-(\d+)-(\d+)-[0-9a-f-]{36}(-cut)?$`,
);
/** Matches a growing piece's name, `growing-<number>-<start>`. */
const GROWING_NAME = /^(.*)\/growing-(\d+)-(\d+)$/;
/** Matches the name of a growing piece, or of the marker that its writer holds. */
const NUMBERED_NAME = /\/(?:growing|writing)-(\d+)(?:-\d+)?$/;

/** A stored range of a resumable upload. No byte of a piece is ever written twice. */
export interface Piece {
  readonly name: string;
  /**
   * `whole` and `cut` pieces are written at once. A `cut` one holds what was left of a broken
   * request, and gives way to a later request. A `growing` one is a file that requests append to.
   */
  readonly kind: 'whole' | 'cut' | 'growing';
  readonly start: number;
  /** The position in the file after the piece's last byte. */
  readonly end: number;
  /** How many pieces lead up to `end`, including this piece. Growing pieces are not counted. */
  readonly count: number;
  /** The version of a growing piece that `end` was read from. */
  readonly version?: StagedVersion;
}

/** How many bytes and pieces an upload has stored. */
export type Progress = Pick<Piece, 'end' | 'count'>;

export function isPieceName(name: string): boolean {
  return PIECE_NAME.test(name);
}

export function nextPiece(
  { id }: TokenPayload,
  before: Progress,
  size: number,
  kind: 'whole' | 'cut',
): Piece {
  const start = before.end;
  const end = start + size;
  const count = before.count + 1;
  const name = `${prefixFor(id, end)}-${start}-${count}-${randomUUID()}`;
  return { name: kind === 'cut' ? `${name}-cut` : name, kind, start, end, count };
}

export function growingNameOf({ id }: TokenPayload, number: number, start: number): string {
  return `${id}/growing-${number}-${start}`;
}

/** Returns the name of the marker that a writer of `name` holds, if `name` is a growing piece. */
export function markerOf(name: string): string | undefined {
  const [, folder, number] = GROWING_NAME.exec(name) ?? [];
  return folder && `${folder}/writing-${number}`;
}

/** Returns the highest number among the growing pieces and their markers, or 0. */
export function lastNumberAmong(names: readonly string[]): number {
  return names.reduce(
    (last, name) => Math.max(last, Number(NUMBERED_NAME.exec(name)?.[1] ?? 0)),
    0,
  );
}

/** What the folder of a resumable upload holds. */
export interface UploadListing {
  readonly names: readonly string[];
  /** The pieces, sorted by their end. */
  readonly pieces: readonly Piece[];
}

/**
 * Lists an upload's folder, without the pieces that end before `from`. Returns `undefined` if the
 * upload no longer exists.
 */
export async function listUpload(
  area: StagingArea,
  payload: TokenPayload,
  from = 0,
): Promise<UploadListing | undefined> {
  const names = await area.list(payload.id, from > 0 ? prefixFor(payload.id, from) : undefined);
  if (!names.includes(mainEntryOf(payload))) return undefined;
  const pieces = [...finishedPiecesAmong(names), ...(await growingPiecesAmong(area, names))];
  return { names, pieces: pieces.filter(({ end }) => end >= from).sort((a, b) => a.end - b.end) };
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

/** Removes what a resumable upload has beside its main entry and its locks. */
export async function removePieces(area: StagingArea, { id }: TokenPayload): Promise<void> {
  const names = (await area.list(id)).filter(
    (name) => isPieceName(name) || NUMBERED_NAME.test(name) || isLengthName(name),
  );
  await forEachConcurrently(CALLS_AT_ONCE, names, (name) => tryThrice(() => area.remove(name)));
}

function prefixFor(id: string, end: number): string {
  return `${id}/${String(end).padStart(POSITION_DIGITS, '0')}`;
}

function finishedPiecesAmong(names: string[]): Piece[] {
  return names.flatMap((name) => {
    const [, end, start, count, cut] = PIECE_NAME.exec(name) ?? [];
    if (!end) return [];
    const kind = cut ? 'cut' : 'whole';
    return { name, kind, start: Number(start), end: Number(end), count: Number(count) };
  });
}

async function growingPiecesAmong(area: StagingArea, names: string[]): Promise<Piece[]> {
  const pieces: Piece[] = [];
  for (const name of names) {
    const start = Number(GROWING_NAME.exec(name)?.[3] ?? NaN);
    const version = Number.isNaN(start) ? undefined : await area.stat(name);
    if (version)
      pieces.push({ name, kind: 'growing', start, end: start + version.size, count: 0, version });
  }
  return pieces;
}
