import {
  InvalidImageException,
  UnsupportedFileTypeException,
} from '../../../common/exceptions/part.exceptions.js';
import { logError } from '../../../common/utils/logger.js';
import { HEAD_SIZE } from '../../../files/accept/signature.js';
import { earlyCheckOf, PART_NAME } from '../announced-file.js';
import { discard } from '../discard.js';
import { listUpload } from '../pieces.js';
import { snapshotOfPieces } from '../take-snapshot.js';
import type { TokenPayload } from '../token.js';
import type { PatchBody } from './patch-body.js';
import type { TusRoute } from './tus-route.js';

/**
 * Checks the file's first bytes against `accept` and `image`. A file that they refuse can never be
 * used, so its upload is removed.
 */
export async function checkStart(
  route: TusRoute,
  payload: TokenPayload,
  { chunks, offset }: PatchBody,
): Promise<void> {
  const { rule } = route;
  if (!(rule.accept ?? rule.image)) return;
  const wanted = Math.min(HEAD_SIZE, payload.size) - offset;
  // A later PATCH repeats the check only if it completes the bytes that the check needs.
  if (offset > 0 && (await chunks.peek(wanted)).length < wanted) return;
  const stored = await storedStart(route, payload, offset);
  try {
    await earlyCheckOf(payload, rule).checkStart(async (size) =>
      Buffer.concat([stored, await chunks.peek(Math.max(size - offset, 0))]),
    );
  } catch (error) {
    if (error instanceof UnsupportedFileTypeException || error instanceof InvalidImageException)
      await discardRefused(route, payload);
    throw error;
  }
}

export async function discardRefused({ staging }: TusRoute, payload: TokenPayload): Promise<void> {
  await discard(staging.area, payload, PART_NAME).catch((cause: unknown) =>
    logError('Could not remove a refused upload', cause),
  );
}

async function storedStart(
  { staging: { area } }: TusRoute,
  payload: TokenPayload,
  size: number,
): Promise<Buffer> {
  if (size === 0) return Buffer.alloc(0);
  const pieces = (await listUpload(area, payload))?.pieces ?? [];
  return (await snapshotOfPieces(area, pieces, PART_NAME)).read(0, size);
}
