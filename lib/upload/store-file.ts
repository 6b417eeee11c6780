import type { Content } from '../content/content.js';
import { UploadAbortedException } from '../exceptions/request.exceptions.js';
import { fromStorageError } from '../exceptions/translate.js';
import { Aftermath } from '../form/aftermath.js';
import type { FileFacts } from '../form/file.js';
import { ReadTracker } from '../form/read-tracker.js';
import type {
  MultipartStorage,
  StoreContext,
  StoredFile,
} from '../interfaces/storage.interface.js';
import type { Concurrent } from '../utils/lanes.js';
import { GONE, type Resources } from '../outcome/resources.js';
import type { Feed } from '../reading/feed.js';
import { unlessAborted } from '../utils/waiting.js';
import type { BodyReading } from './body-reading.js';

/** A file in a storage, as its form needs it. */
export interface PlacedFile {
  readonly content: Content;
  readonly facts: Partial<FileFacts>;
  /** Its own, since a file that is kept can be read after its request. */
  readonly reads: ReadTracker;
}

/** Streams a file into a storage, and has it kept or removed when the request ends. */
export function storeFile(
  storage: MultipartStorage,
  feed: Feed,
  reading: BodyReading,
): Promise<PlacedFile> {
  return new StoringFile(storage, feed, reading).store();
}

class StoringFile {
  private readonly reads = new ReadTracker();
  private readonly resources: Resources;
  private readonly signal: AbortSignal;
  private readonly part: string;
  /** Calls that `whenChecked` was given, and that have not succeeded. */
  private unpublished = 0;
  private entry: { isKept: boolean } | undefined;

  constructor(
    private readonly storage: MultipartStorage,
    private readonly feed: Feed,
    private readonly reading: BodyReading,
  ) {
    this.resources = reading.resources;
    this.signal = reading.resources.signal;
    this.part = feed.part.head.name;
  }

  async store(): Promise<PlacedFile> {
    const { storage, feed, resources, signal, reads } = this;
    const stored = await this.write().catch((error: unknown) => {
      throw signal.aborted && error === signal.reason ? error : fromStorageError(error, this.part);
    });
    const aftermath = new Aftermath(storage, stored);
    this.entry = resources.track(aftermath);
    const { location, details: storageDetails } = stored;
    const key = stored.key ?? (feed.part.match?.rule.isStored ? location : undefined);
    const isTypeListed = feed.picked?.isListed ?? false;
    const obstacle = (): Error | undefined =>
      this.unpublished > 0 ? resources.unpublishedBecause : undefined;
    const facts = { key, location, storageDetails, aftermath, isTypeListed };
    return { content: contentOf(stored, obstacle), facts, reads };
  }

  private async write(): Promise<StoredFile> {
    const { storage, feed, reading, resources, signal } = this;
    const stream = feed.toStream();
    // A broken limit is answered at once and as itself, whatever the storage makes of it.
    let failEarly!: (error: unknown) => void;
    const failure = new Promise<never>((_, reject) => {
      failEarly = reject;
    });
    stream.on('error', failEarly);
    failure.catch(() => undefined);
    const store = async (): Promise<StoredFile> => {
      signal.throwIfAborted();
      const upload = this.storeContext(failEarly);
      return storage.store(stream, reading.describe(feed), reading.context, signal, upload);
    };
    const storing = resources.acquire(
      () => resources.receiving.run(narrowerOf(storage, feed.sideSource), store),
      (stored, keep) =>
        keep && !resources.isDiscarded(stored.location) ? this.keep(stored) : this.remove(stored),
      () =>
        stream.destroy(
          feed.isEnded && stream.readableEnded ? undefined : new UploadAbortedException(),
        ),
    );
    const stored = await unlessAborted(Promise.race([failure, storing]), signal);
    if (!feed.isEnded || stream.readableLength > 0) {
      throw stream.errored ?? new Error('the storage returned before it had read the whole file');
    }
    return stored;
  }

  private storeContext(failEarly: (error: unknown) => void): StoreContext {
    const { storage, feed, reading, resources } = this;
    return {
      get isTypeListed() {
        return feed.picked?.isListed ?? false;
      },
      get extension() {
        return feed.picked?.extension;
      },
      fields: () => reading.nestedFields(),
      keyFields: () => reading.keyFields,
      failEarly,
      isRequestOver: () => this.signal.aborted,
      inTurn: (task) => resources.finishing.run(storage, task),
      whenChecked: (publish) => {
        this.unpublished++;
        resources.whenChecked(() => this.publish(publish));
      },
    };
  }

  private async publish(publish: () => Promise<void>): Promise<void> {
    const { signal } = this;
    try {
      await publish();
      this.unpublished--;
    } catch (error) {
      throw signal.aborted ? signal.reason : fromStorageError(error, this.part);
    }
  }

  private async keep(stored: StoredFile): Promise<void> {
    const markAs = (isKept: boolean): void => {
      if (this.entry) this.entry.isKept = isKept && this.unpublished === 0;
    };
    const reading = this.reads.tasksFinished();
    if (reading) await reading;
    try {
      await stored.keep?.();
      markAs(true);
    } catch (error) {
      // Ours fail only in tidying up. In another storage, `keep` may be what makes the file.
      markAs(stored.home !== undefined);
      throw error;
    }
  }

  private async remove(stored: StoredFile): Promise<void> {
    const reading = this.reads.close(GONE);
    if (reading) await reading;
    await stored.remove();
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
