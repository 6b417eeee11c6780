import type { Readable } from 'node:stream';
import { UploadAbortedException } from '../common/exceptions/request.exceptions.js';
import { fromStorageError } from '../common/exceptions/translate.js';
import type {
  MultipartStorage,
  StoreContext,
  StoredFile,
} from '../common/interfaces/storage.interface.js';
import type { HasConcurrencyLimit } from '../common/utils/concurrency-limiter.js';
import { unlessAborted } from '../common/utils/waiting.js';
import type { Content } from '../files/content/content.js';
import type { FileFacts } from '../files/form/file.js';
import type { ReadTracker } from '../files/form/read-tracker.js';
import { storedTypeOf } from '../files/form/stored-type.js';
import { randomKey } from '../storage/choose-key.js';
import { needsPutForNewKey, putUnder } from '../storage/put-under-key.js';
import type { BodyReading } from './body-reading.js';
import type { Feed } from './reading/feed.js';
import type { Resources } from './resources.js';
import { UploadActions } from './transaction/handler-api.js';
import type { NewFile } from './transaction/new-file.js';

/** A stored file's content and properties, from which the form's `UploadedFile` is built. */
export interface PlacedFile {
  readonly content: Content;
  readonly facts: Partial<FileFacts>;
  /**
   * Tracks the file's reads apart from its request's, since a kept file can be read after the
   * request has ended.
   */
  readonly reads: ReadTracker;
  readonly file: NewFile;
}

/**
 * Streams a file into a storage, and adds it to the request's transaction. With an `original`, the
 * file is a variant of that one.
 */
export function storeFile(
  storage: MultipartStorage,
  feed: Feed,
  reading: BodyReading,
  original?: NewFile,
): Promise<PlacedFile> {
  return new StoringFile(storage, feed, reading, original).store();
}

class StoringFile {
  private readonly resources: Resources;
  private readonly signal: AbortSignal;
  private readonly part: string;

  constructor(
    private readonly storage: MultipartStorage,
    private readonly feed: Feed,
    private readonly reading: BodyReading,
    private readonly original: NewFile | undefined,
  ) {
    this.resources = reading.resources;
    this.signal = reading.resources.signal;
    this.part = feed.part.head.name;
  }

  async store(): Promise<PlacedFile> {
    const { feed, resources, signal } = this;
    const file = await this.write().catch((error: unknown) => {
      throw signal.aborted && error === signal.reason ? error : fromStorageError(error, this.part);
    });
    const stored = file.stored!;
    const { location, details: storageDetails } = stored;
    const rule = feed.part.match?.rule;
    const key = stored.key ?? (rule?.isStored || rule?.variants ? location : undefined);
    const isTypeListed = feed.picked?.isListed ?? false;
    const readError = (): Error | undefined =>
      file.unpublished > 0 ? resources.unpublishedBecause : undefined;
    const actions = new UploadActions(resources.transaction, file);
    const facts = { key, location, storageDetails, actions, isTypeListed };
    return { content: contentOf(stored, readError), facts, reads: file.reads, file };
  }

  private async write(): Promise<NewFile> {
    const { storage, feed, reading, resources, signal, original } = this;
    const stream = feed.toStream();
    // An error of the stream, such as an exceeded limit, is answered at once and unchanged, however
    // the storage reacts to it.
    let failEarly!: (error: unknown) => void;
    const failure = new Promise<never>((_, reject) => {
      failEarly = reject;
    });
    stream.on('error', failEarly);
    failure.catch(() => undefined);
    const { transaction } = resources;
    const file = original
      ? transaction.addVariant(original)
      : transaction.addUpload(storage, feed.part);
    const stored = resources.receiving.run(
      withLowerLimit(storage, feed.concurrentSource),
      async () => {
        signal.throwIfAborted();
        const upload = this.storeContext(file, failEarly);
        return original
          ? this.storeVariant(stream, original.stored!, upload)
          : storage.store(stream, reading.describe(feed), reading.context, signal, upload);
      },
    );
    const interrupt = (): void => {
      stream.destroy(
        feed.isEnded && stream.readableEnded ? undefined : new UploadAbortedException(),
      );
    };
    file.follow({ stored, interrupt });
    await unlessAborted(Promise.race([failure, stored]), signal);
    if (!feed.isEnded || stream.readableLength > 0) {
      throw stream.errored ?? new Error('the storage returned before it had read the whole file');
    }
    const location = file.stored?.location;
    if (location && location === original?.stored?.location)
      throw new Error('the storage gave a variant the location of its original');
    return file;
  }

  /** Stores a variant under a random key, since the storage's own choice may be the original's. */
  private storeVariant(
    content: Readable,
    { key = '', chosenKey }: StoredFile,
    upload: StoreContext,
  ): Promise<StoredFile> {
    const { storage, reading, signal } = this;
    const name = randomKey(upload.extension);
    // A storage that has only `store()` may name the file after its filename.
    const file = { ...reading.describe(this.feed), originalFilename: name, safeFilename: name };
    if (needsPutForNewKey(storage))
      return putUnder(name, storage, content, storedTypeOf(file, upload));
    const folder = chosenKey ? key.slice(0, key.lastIndexOf('/') + 1) : '';
    const generated = Object.assign(upload, { needsGeneratedKey: true, folder });
    return storage.store(content, file, reading.context, signal, generated);
  }

  private storeContext(file: NewFile, failEarly: (error: unknown) => void): StoreContext {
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
      isRequestOver: () => this.signal.aborted || file.state !== 'undecided',
      withinLimit: (task) => resources.finishing.run(storage, task),
      whenChecked: (publish) => {
        file.unpublished++;
        resources.whenChecked(() => this.publish(file, publish));
      },
    };
  }

  private async publish(file: NewFile, publish: () => Promise<void>): Promise<void> {
    const { signal } = this;
    try {
      await publish();
      file.wasPublished();
    } catch (error) {
      throw signal.aborted ? signal.reason : fromStorageError(error, this.part);
    }
  }
}

function withLowerLimit(
  storage: HasConcurrencyLimit,
  source: HasConcurrencyLimit = storage,
): HasConcurrencyLimit {
  return (source.maxConcurrentFiles ?? 1) < (storage.maxConcurrentFiles ?? 1) ? source : storage;
}

function contentOf(stored: StoredFile, readError: () => Error | undefined): Content {
  return {
    place: stored.location,
    async *chunks() {
      const error = readError();
      if (error) throw error;
      yield* await stored.open();
    },
  };
}
