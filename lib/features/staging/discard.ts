import type { StagingArea } from '../../common/interfaces/file-storage.interface.js';
import { removePieces } from './pieces.js';
import { TokenLock } from './token-lock.js';
import { mainEntryOf, type TokenPayload } from './token.js';

/**
 * Removes a ticket's file, as its use would. False if there was none. Throws if a request is using
 * it, which must not lose it halfway.
 */
export async function discard(
  area: StagingArea,
  payload: TokenPayload,
  part: string,
): Promise<boolean> {
  const lock = new TokenLock(area, payload, part);
  try {
    await lock.take();
  } catch (error) {
    if (await area.stat(mainEntryOf(payload))) throw error;
    // An earlier try may have stopped halfway, and a client that has a URL may yet send its file.
    if (payload.isResumable) await removePieces(area, payload);
    if (payload.isDirect) await lock.block();
    return false;
  }
  await lock.finish(true);
  return true;
}
