import { setMaxListeners } from 'node:events';
import { UploadAbortedException } from '../common/exceptions/request.exceptions.js';
import { ConcurrencyLimiter, type SharedConcurrency } from '../common/utils/concurrency-limiter.js';
import { logError } from '../common/utils/logger.js';
import { unlessAborted } from '../common/utils/waiting.js';
import type { MemoryShare } from '../files/content/budget.js';
import type { ChunkList } from '../files/content/chunk-list.js';
import { MemoryContent, type Content } from '../files/content/content.js';
import { SpooledContent } from '../files/content/spooled-content.js';
import { ReadTracker } from '../files/form/read-tracker.js';
import { FILES_ARE_GONE } from './transaction/new-file.js';
import type { Transaction } from './transaction/transaction.js';

/**
 * The resources that an upload uses while its request lasts: memory, temp files, its upload slot
 * and its share of the storages' concurrency. Anything that may outlast the request, such as a
 * stored file, belongs to the `transaction`.
 */
export class Resources {
  readonly reads = new ReadTracker();
  private readonly tempFiles: Promise<SpooledContent | undefined>[] = [];
  private readonly inMemory: MemoryContent[] = [];
  private readonly publishers: (() => Promise<void>)[] = [];
  private readonly lastSteps: (() => Promise<void>)[] = [];
  private storing: AbortController | undefined;
  private publishing: Promise<unknown> | undefined;
  private freeSlot: (() => void) | undefined;
  private isReleased = false;
  /** The error that kept the stored files from being published. Reading such a file throws it. */
  unpublishedBecause: Error | undefined;

  /** Limits how many files are stored, or fetched for a token, at once. */
  readonly receiving: ConcurrencyLimiter;
  /**
   * Limits how many files are published, kept or rolled back at once. The limiter is separate from
   * `receiving`, because a task there may be waiting for one of these steps.
   */
  readonly finishing: ConcurrencyLimiter;

  constructor(
    readonly memory: MemoryShare,
    readonly transaction: Transaction,
    sharedConcurrency: SharedConcurrency,
  ) {
    this.receiving = new ConcurrencyLimiter(sharedConcurrency);
    this.finishing = new ConcurrencyLimiter(sharedConcurrency);
  }

  /**
   * The signal that tells storages that the request has failed. Once all files are published, the
   * signal is never aborted.
   */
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

  /** Adds a step that must succeed after the files are published, and before the handler runs. */
  whenPublished(step: () => Promise<void>): void {
    this.lastSteps.push(step);
  }

  /** Puts the stored files under their keys. Later calls return the same promise. */
  publish(): Promise<unknown> | undefined {
    if (this.storing) this.publishing ??= this.publishAll(this.storing.signal);
    return this.publishing;
  }

  abort(error: Error): void {
    this.storing?.abort(error);
  }

  /** Takes over the upload's slot among `maxConcurrentUploads`. `release()` calls `free`. */
  holdSlot(free: () => void): void {
    this.freeSlot = free;
  }

  /**
   * Keeps a file's bytes in memory until `release()`, which frees them even if the app still holds
   * the file object.
   */
  holdInMemory(held: ChunkList): Content {
    const content = new MemoryContent(held.take());
    this.inMemory.push(content);
    return content;
  }

  /**
   * Writes a temp file that `release()` removes, even if the write is still in progress by then.
   */
  holdInTempFile(write: () => Promise<SpooledContent>): Promise<Content> {
    if (this.isReleased) throw new UploadAbortedException();
    const writing = write();
    // A write that failed has cleaned up after itself, and its error went to the caller.
    this.tempFiles.push(writing.catch(() => undefined));
    return writing;
  }

  /** Frees the `size` bytes of memory or the temp file that hold `content`, ahead of `release()`. */
  async free(content: Content, size: number): Promise<void> {
    if (content instanceof SpooledContent) return removeTempFile(content);
    (content as MemoryContent).release();
    this.memory.giveBack(size);
  }

  /**
   * Frees the upload slot, the memory and the temp files. Call once, at the request's end. Returns
   * a promise only if there is something to wait for. The promise never rejects.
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
    const run = (steps: (() => Promise<void>)[]): Promise<unknown> =>
      unlessAborted(Promise.all(steps.map((step) => step())), signal);
    try {
      await run(this.publishers);
      if (this.lastSteps.length > 0) await run(this.lastSteps);
    } catch (error) {
      this.abort(error as Error);
      throw error;
    }
    this.storing = undefined;
  }

  private freeMemory(): void {
    for (const content of this.inMemory.splice(0)) content.release();
    this.memory.close();
  }

  private async cleanUp(reading: Promise<unknown> | undefined): Promise<void> {
    await reading;
    this.freeMemory();
    await Promise.all(this.tempFiles.map((writing) => writing.then(removeTempFile)));
  }
}

async function removeTempFile(content: SpooledContent | undefined): Promise<void> {
  await content?.remove().catch((error) => logError('Could not clean up an uploaded file', error));
}
