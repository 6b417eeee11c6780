import type { Extent, FileSnapshot } from '../staging/file-snapshot.js';
import { LEAST_PART } from '../staging/pieces.js';

const MAX_PARTS = 10_000;

/** A range of a staged file that is to become one part of an object. */
export interface PlannedPart {
  readonly number: number;
  readonly start: number;
  readonly end: number;
  /** The piece that holds exactly this range. */
  readonly piece: Extent | undefined;
}

/** Each piece is a part, or shares one with those after it if it is too small for that. */
export function partsByPiece(file: FileSnapshot): PlannedPart[] {
  const ends: number[] = [];
  for (const { end } of file.extents)
    if (end - (ends.at(-1) ?? 0) >= leastPartOf(file) || end === file.size) ends.push(end);
  return partsUpTo(ends, file);
}

/** As large as the first piece, so that those before any break in the upload are parts too. */
export function equalParts(file: FileSnapshot): PlannedPart[] {
  const size = Math.max(file.extents[0]!.end, leastPartOf(file));
  const length = Math.ceil(file.size / size);
  const ends = Array.from({ length }, (_, index) => Math.min((index + 1) * size, file.size));
  return partsUpTo(ends, file);
}

function leastPartOf({ size }: FileSnapshot): number {
  return Math.max(LEAST_PART, Math.ceil(size / MAX_PARTS));
}

function partsUpTo(ends: number[], { extents }: FileSnapshot): PlannedPart[] {
  const byEnd = new Map(extents.map((extent) => [extent.end, extent]));
  return ends.map((end, index) => {
    const start = ends[index - 1] ?? 0;
    const piece = byEnd.get(end);
    return { number: index + 1, start, end, piece: piece?.start === start ? piece : undefined };
  });
}
