import { fromStorageError } from '../common/exceptions/translate.js';
import { ChunkList } from '../files/content/chunk-list.js';
import type { Content } from '../files/content/content.js';
import { SpooledContent } from '../files/content/spooled-content.js';
import type { BodyReading } from './body-reading.js';
import type { Feed } from './reading/feed.js';

/** An allowance for the fields and delimiters that may follow a file in the body. */
const OTHER_BYTES = 64 * 1024;
/**
 * How much of a file is buffered although the rest of the body cannot fit in memory. The file may
 * be a small one that comes before the large one.
 */
const SMALL_FILE = 256 * 1024;

/** Reads a file into memory while the request's budget has room, and otherwise into a temp file. */
export async function spool(feed: Feed, reading: BodyReading): Promise<Content> {
  const { part } = feed;
  const { route, resources } = reading;
  const { memory } = resources;
  const cannotFit =
    !part.isValue &&
    !part.match?.rule.transform &&
    (part.bytesLeft ?? 0) - OTHER_BYTES > memory.free;
  const ifItCannotFit = route.parts.takesOneFile ? 0 : SMALL_FILE;
  const maxHeldSize = cannotFit ? ifItCannotFit : Infinity;
  const held = new ChunkList();
  let taken = 0;
  for (;;) {
    const chunks = await feed.read();
    if (!chunks) return resources.holdInMemory(held);
    held.pushAll(chunks);
    // A part that becomes a value takes nothing from the budget. The limits for fields bound it.
    if (part.isValue) continue;
    if (held.size > maxHeldSize || !memory.take(held.size - taken)) break;
    taken = held.size;
  }

  const next = (): Promise<Buffer[] | undefined> => {
    // The buffered chunks have been written to the temp file by now, so their memory is freed.
    memory.giveBack(taken);
    taken = 0;
    return feed.read();
  };
  try {
    return await resources.holdInTempFile(() =>
      SpooledContent.write(route.settings.tempDir, held.take(), next),
    );
  } catch (error) {
    throw fromStorageError(error, part.head.name);
  }
}
