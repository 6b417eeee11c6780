import { Readable } from 'node:stream';
import { UploadAbortedException } from '../exceptions/request.exceptions.js';
import { fromStorageError } from '../exceptions/translate.js';
import type { Content } from '../form/content.js';
import type { FileFacts } from '../form/file.js';
import type { MultipartStorage, StoredFile } from '../storage/storage.interface.js';
import type { FileFeed } from './file-feed.js';
import type { Intake } from './intake.js';
import type { Resources } from './resources.js';

const STREAM_BUFFER = 256 * 1024;

/** Streams a file into a storage, and has it kept or removed when the request ends. */
export async function storeFile(
  storage: MultipartStorage,
  feed: FileFeed,
  intake: Intake,
  resources: Resources,
): Promise<{ content: Content; facts: Partial<FileFacts> }> {
  const stream = Readable.from(feed.chunks(), { objectMode: false, highWaterMark: STREAM_BUFFER });
  // A broken limit is answered at once and as itself, whatever the storage makes of it.
  const failure = new Promise<never>((_, reject) => stream.on('error', reject));
  failure.catch(() => undefined);
  try {
    const storing = resources.acquire(
      async () => storage.store(stream, intake.describe(feed), intake.context),
      (stored, keep) => (keep ? stored.keep?.() : stored.remove()),
      () =>
        stream.destroy(
          feed.isEnded && stream.readableEnded ? undefined : new UploadAbortedException(),
        ),
    );
    const stored = await Promise.race([failure, storing]);
    if (!feed.isEnded || stream.readableLength > 0) {
      throw stream.errored ?? new Error('the storage returned before it had read the whole file');
    }
    return {
      content: contentOf(stored),
      facts: { location: stored.location, storageDetails: stored.details },
    };
  } catch (error) {
    throw fromStorageError(error, feed.part.head.name);
  }
}

function contentOf(stored: StoredFile): Content {
  return {
    place: stored.location,
    async *chunks() {
      yield* await stored.open();
    },
  };
}
