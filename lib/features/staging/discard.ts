import type { StagingArea } from '../../common/interfaces/file-storage.interface.js';
import { removePieces } from './pieces.js';
import { TokenLock } from './token-lock.js';
import { mainEntryOf, type TokenPayload } from './token.js';

/**
 * Removes a token's staged file and uses the token up. Returns false if there was no file. Throws
 * if a request holds the token's lock, because that request must not lose the file halfway.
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
    // The main entry is gone, but an interrupted removal may have left pieces, and a client with an
    // upload URL may still send its file.
    if (payload.isResumable) await removePieces(area, payload);
    if (payload.isDirect) await lock.block();
    return false;
  }
  await lock.finish(true);
  return true;
}
