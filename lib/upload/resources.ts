import { setMaxListeners } from 'node:events';
import { UploadAbortedException } from '../common/exceptions/request.exceptions.js';
import { ConcurrencyLimiter, type SharedConcurrency } from '../common/utils/concurrency-limiter.js';
import { logError } from '../common/utils/logger.js';
import { unlessAborted } from '../common/utils/waiting.js';
import type { MemoryShare } from '../files/content/budget.js';
import type { ChunkList } from '../files/content/chunk-list.js';
import { MemoryContent, type Content } from '../files/content/content.js';
import type { SpooledContent } from '../files/content/spooled-content.js';
import { ReadTracker } from '../files/form/read-tracker.js';
import { FILES_ARE_GONE } from './transaction/new-file.js';
import type { Transaction } from './transaction/transaction.js';

/**
 * What an upload uses while its request lasts: memory, temp files, and room in the storages.
 * What may outlast the request belongs to its `transaction`.
 */
export class Resources {
  readonly reads = new ReadTracker();
  private readonly tempFiles: Promise<SpooledContent | undefined>[] = [];
  private readonly inMemory: MemoryContent[] = [];
  private readonly publishers: (() => Promise<void>)[] = [];
  private storing: AbortController | undefined;
  private publishing: Promise<unknown> | undefined;
  private freeSlot: (() => void) | undefined;
  private isReleased = false;
  /** Why the files that wait for `publish` cannot be read. */
  unpublishedBecause: Error | undefined;

  /** For storing and redeeming. */
  readonly receiving: ConcurrencyLimiter;
  /** For publishing, keeping and rolling back, which a task in the other lanes may be waiting for. */
  readonly finishing: ConcurrencyLimiter;

  constructor(
    readonly memory: MemoryShare,
    readonly transaction: Transaction,
    sharedConcurrency: SharedConcurrency,
  ) {
    this.receiving = new ConcurrencyLimiter(sharedConcurrency);
    this.finishing = new ConcurrencyLimiter(sharedConcurrency);
  }

  /** Tells storages that the request is lost. It stays quiet once all files are in place. */
  get signal(): AbortSignal {
    if (!this.storing) {
      this.storing = new AbortController();
      setMaxListeners(Infinity, this.storing.signal);
    }
    return this.storing.signal;
  }

  get needsPublishing(): boolean {
    return this.publishers.length > 0;
  }

  get hasTempFiles(): boolean {
    return this.tempFiles.length > 0;
  }

  whenChecked(publish: () => Promise<void>): void {
    this.publishers.push(publish);
  }

  /** Puts the files under their keys, once. */
  publish(): Promise<unknown> | undefined {
    if (this.storing) this.publishing ??= this.publishAll(this.storing.signal);
    return this.publishing;
  }

  abort(error: Error): void {
    this.storing?.abort(error);
  }

  /** The upload's slot among `maxConcurrentUploads` is freed on release. */
  holdSlot(free: () => void): void {
    this.freeSlot = free;
  }

  /** The bytes are freed on release, however long someone keeps the file object. */
  holdInMemory(held: ChunkList): Content {
    const content = new MemoryContent(held.take());
    this.inMemory.push(content);
    return content;
  }

  /** The file is removed on release, also if it is still being written then. */
  holdInTempFile(write: () => Promise<SpooledContent>): Promise<Content> {
    if (this.isReleased) throw new UploadAbortedException();
    const writing = write();
    // A write that failed has cleaned up after itself, and its error went to the caller.
    this.tempFiles.push(writing.catch(() => undefined));
    return writing;
  }

  /**
   * Frees the slot, the memory and the temp files. Call this once, at the request's end.
   * Returns a promise, which never rejects, only if there is something to wait for.
   */
  release(): Promise<unknown> | undefined {
    this.isReleased = true;
    this.freeSlot?.();
    const reading = this.reads.close(FILES_ARE_GONE);
    if (reading || this.hasTempFiles) return this.cleanUp(reading);
    this.freeMemory();
    return undefined;
  }

  private async publishAll(signal: AbortSignal): Promise<void> {
    const publishing = Promise.all(this.publishers.map((publish) => publish()));
    await unlessAborted(publishing, signal).catch((error: Error) => {
      this.abort(error);
      throw error;
    });
    this.storing = undefined;
  }

  private freeMemory(): void {
    for (const content of this.inMemory.splice(0)) content.release();
    this.memory.close();
  }

  private async cleanUp(reading: Promise<unknown> | undefined): Promise<void> {
    await reading;
    this.freeMemory();
    await Promise.all(
      this.tempFiles.map((writing) =>
        writing
          .then((content) => content?.remove())
          .catch((error) => logError('Could not clean up an uploaded file', error)),
      ),
    );
  }
}
