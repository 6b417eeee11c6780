import type { StagingArea } from '../../common/interfaces/file-storage.interface.js';
import { Claim } from './claim.js';
import { removePieces } from './pieces.js';
import { mainEntryOf, type Ticket } from './token.js';

/**
 * Removes a ticket's file, as its use would. False if there was none. Throws if a request is using
 * it, which must not lose it halfway.
 */
export async function discard(area: StagingArea, ticket: Ticket, part: string): Promise<boolean> {
  const claim = new Claim(area, ticket, part);
  try {
    await claim.take();
  } catch (error) {
    if (await area.stat(mainEntryOf(ticket))) throw error;
    // An earlier try may have stopped halfway, and a client that has a URL may yet send its file.
    if (ticket.isResumable) await removePieces(area, ticket);
    if (ticket.isDirect) await claim.block();
    return false;
  }
  await claim.finish(true);
  return true;
}
