import type { Content } from '../content/content.js';
import { UploadAbortedException } from '../exceptions/request.exceptions.js';
import { fromStorageError } from '../exceptions/translate.js';
import type { FileFacts } from '../form/file.js';
import type {
  MultipartStorage,
  StoreContext,
  StoredFile,
} from '../interfaces/storage.interface.js';
import type { Concurrent } from '../utils/lanes.js';
import type { Feed } from '../reading/feed.js';
import { unlessAborted } from '../utils/waiting.js';
import type { BodyReading } from './body-reading.js';

/** Streams a file into a storage, and has it kept or removed when the request ends. */
export async function storeFile(
  storage: MultipartStorage,
  feed: Feed,
  reading: BodyReading,
): Promise<{ content: Content; facts: Partial<FileFacts> }> {
  const stream = feed.toStream();
  // A broken limit is answered at once and as itself, whatever the storage makes of it.
  let failEarly!: (error: unknown) => void;
  const failure = new Promise<never>((_, reject) => {
    failEarly = reject;
  });
  stream.on('error', failEarly);
  failure.catch(() => undefined);
  const { resources } = reading;
  const { signal } = resources;
  const part = feed.part.head.name;
  let isDeferred = false;
  const storeContext: StoreContext = {
    get isTypeListed() {
      return feed.picked?.isListed ?? false;
    },
    get extension() {
      return feed.picked?.extension;
    },
    fields: () => reading.nestedFields(),
    failEarly,
    inTurn: (task) => resources.finishing.run(storage, task),
    whenChecked(publish) {
      isDeferred = true;
      resources.whenChecked(async () => {
        try {
          await publish();
        } catch (error) {
          throw signal.aborted ? signal.reason : fromStorageError(error, part);
        }
      });
    },
  };
  try {
    const store = async (): Promise<StoredFile> => {
      signal.throwIfAborted();
      return storage.store(stream, reading.describe(feed), reading.context, signal, storeContext);
    };
    const storing = resources.acquire(
      () => resources.receiving.run(narrowerOf(storage, feed.sideSource), store),
      (stored, keep) =>
        keep && !resources.isDiscarded(stored.location) ? stored.keep?.() : stored.remove(),
      () =>
        stream.destroy(
          feed.isEnded && stream.readableEnded ? undefined : new UploadAbortedException(),
        ),
    );
    const stored = await unlessAborted(Promise.race([failure, storing]), signal);
    if (!feed.isEnded || stream.readableLength > 0) {
      throw stream.errored ?? new Error('the storage returned before it had read the whole file');
    }
    return {
      content: contentOf(stored, () => (isDeferred ? resources.unpublishedBecause : undefined)),
      facts: { key: stored.key, location: stored.location, storageDetails: stored.details },
    };
  } catch (error) {
    throw signal.aborted && error === signal.reason ? error : fromStorageError(error, part);
  }
}

function narrowerOf(storage: Concurrent, source: Concurrent = storage): Concurrent {
  return (source.maxConcurrentFiles ?? 1) < (storage.maxConcurrentFiles ?? 1) ? source : storage;
}

function contentOf(stored: StoredFile, obstacle: () => Error | undefined): Content {
  return {
    place: stored.location,
    async *chunks() {
      const error = obstacle();
      if (error) throw error;
      yield* await stored.open();
    },
  };
}
