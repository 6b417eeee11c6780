import { fromStorageError } from '../common/exceptions/translate.js';
import { ChunkList } from '../files/content/chunk-list.js';
import type { Content } from '../files/content/content.js';
import { SpooledContent } from '../files/content/spooled-content.js';
import type { BodyReading } from './body-reading.js';
import type { Feed } from './reading/feed.js';

/** Room for the fields and delimiters that may follow a file. */
const OTHER_BYTES = 64 * 1024;
/** A small file may come before the large one that cannot fit. */
const SMALL_FILE = 256 * 1024;

/** Holds a file in memory while that has room, and otherwise in a temp file. */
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
    // Values are bounded by the limits for fields instead.
    if (part.isValue) continue;
    if (held.size > maxHeldSize || !memory.take(held.size - taken)) break;
    taken = held.size;
  }

  const next = (): Promise<Buffer[] | undefined> => {
    // What was held has been written by now.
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
