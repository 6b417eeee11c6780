import type { FileTransform } from '../common/interfaces/part-options.interface.js';
import type { MultipartStorage } from '../common/interfaces/storage.interface.js';
import { forEachConcurrently } from '../common/utils/concurrency-limiter.js';
import type { BodyReading } from './body-reading.js';
import type { Feed } from './reading/feed.js';
import { ReplayFeed } from './reading/replay-feed.js';
import { spool } from './spool-file.js';
import { storeFile, type PlacedFile } from './store-file.js';

/** How many of a file's variants are made at once. Each may hold a decoded picture in memory. */
const MAX_AT_ONCE = 3;

export interface StoredFeed extends PlacedFile {
  readonly feed: Feed;
}

/**
 * Stores a file and its variants. The file is first held in memory or a temp file, so that each
 * variant can read it at its own pace, and is freed before the request's next file is read.
 */
export async function storeWithVariants(
  storage: MultipartStorage,
  sent: Feed,
  reading: BodyReading,
): Promise<{ original: StoredFeed; variants: [name: string, variant: StoredFeed][] }> {
  const { transform, variants = {} } = sent.part.match!.rule;
  const content = await spool(sent, reading);
  const replays: ReplayFeed[] = [];

  function replay(): Feed {
    replays.push(new ReplayFeed(sent, content));
    return replays.at(-1)!;
  }

  try {
    const input = replay();
    const feed = (await reading.transformed(input, transform)) ?? input;
    const original = { feed, ...(await storeFile(storage, feed, reading)) };
    const made = new Map<string, StoredFeed>();
    const storeVariant = async ([name, make]: [string, FileTransform]): Promise<void> => {
      const output = await reading.transformed(replay(), make);
      if (output)
        made.set(name, {
          feed: output,
          ...(await storeFile(storage, output, reading, original.file)),
        });
    };
    const limit = Math.min(storage.maxConcurrentFiles ?? 1, MAX_AT_ONCE);
    await forEachConcurrently(limit, Object.entries(variants), storeVariant);
    const names = Object.keys(variants).filter((name) => made.has(name));
    return { original, variants: names.map((name) => [name, made.get(name)!]) };
  } finally {
    await Promise.all(replays.map((each) => each.close()));
    await reading.resources.free(content, sent.size);
  }
}
