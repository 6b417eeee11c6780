import { createHash } from 'node:crypto';
import { InvalidUploadTokenException } from '../../common/exceptions/part.exceptions.js';
import type { StagingArea } from '../../common/interfaces/file-storage.interface.js';
import { forEachConcurrently } from '../../common/utils/concurrency-limiter.js';
import { withKnownLength } from './deferred-length.js';
import { FileSnapshot, type Extent } from './file-snapshot.js';
import { CALLS_AT_ONCE, chainOf, listUpload, progressOf, type Piece } from './pieces.js';
import { NO_FILE } from './token-lock.js';
import { fileNameOf, type TokenPayload } from './token.js';

/** Takes a snapshot of a token's staged file. Throws if the file is missing or unfinished. */
export async function snapshotOf(
  area: StagingArea,
  payload: TokenPayload,
  part: string,
): Promise<FileSnapshot> {
  if (payload.isResumable) return snapshotOfWholeUpload(area, payload, part);
  const name = fileNameOf(payload);
  const version = await area.stat(name);
  if (!version) throw new InvalidUploadTokenException(part, NO_FILE);
  const whole = { name, version, start: 0, end: version.size };
  return new FileSnapshot(area, [whole], part, payload.isDirect);
}

/**
 * Takes a snapshot of as much of a resumable upload as `pieces` hold. Throws if a piece is missing
 * or has the wrong size, or if overlapping pieces differ in a byte.
 */
export async function snapshotOfPieces(
  area: StagingArea,
  pieces: readonly Piece[],
  part: string,
): Promise<FileSnapshot> {
  const extents = new Map<Piece, Extent>();
  await forEachConcurrently(CALLS_AT_ONCE, pieces, async (piece) => {
    const version = piece.version ?? (await area.stat(piece.name));
    if (version?.size !== piece.end - piece.start)
      throw new InvalidUploadTokenException(part, 'is for an upload that has lost bytes');
    extents.set(piece, { ...piece, version });
  });
  const chain = chainOf(pieces).map((piece) => extents.get(piece)!);
  const file = new FileSnapshot(area, chain, part);
  const readFrom = new Map(chain.map((extent, index) => [extent, chain[index - 1]?.end ?? 0]));
  for (const extent of extents.values()) {
    const unreadUpTo = Math.min(readFrom.get(extent) ?? extent.end, file.size);
    if (extent.start < unreadUpTo && !(await matchesFile(extent, unreadUpTo, file)))
      throw new InvalidUploadTokenException(part, 'is for an upload that got two different files');
  }
  return file;
}

async function snapshotOfWholeUpload(
  area: StagingArea,
  payload: TokenPayload,
  part: string,
): Promise<FileSnapshot> {
  const listing = await listUpload(area, payload);
  if (!listing) throw new InvalidUploadTokenException(part, NO_FILE);
  const { end } = progressOf(chainOf(listing.pieces));
  const { size, isDeferred } = withKnownLength(payload, listing.names);
  if (isDeferred || end !== size) {
    const whole = isDeferred ? 'bytes and no Upload-Length' : `of ${size} bytes`;
    const reason = `is for an unfinished upload, with ${end} ${whole}`;
    throw new InvalidUploadTokenException(part, reason);
  }
  return snapshotOfPieces(area, listing.pieces, part);
}

/** Whether an extent's bytes up to `end` equal the same range as read from the snapshot. */
async function matchesFile(extent: Extent, end: number, file: FileSnapshot): Promise<boolean> {
  const own = await digestOf(file.chunksOf(extent, extent.start, end));
  return own === (await digestOf(file.chunks(extent.start, end)));
}

async function digestOf(chunks: AsyncIterable<Buffer>): Promise<string> {
  const hash = createHash('sha256');
  for await (const chunk of chunks) hash.update(chunk);
  return hash.digest('hex');
}
