import { setMaxListeners } from 'node:events';
import type { MemoryShare } from '../content/budget.js';
import type { ChunkList } from '../content/chunk-list.js';
import { MemoryContent, type Content } from '../content/content.js';
import { UploadAbortedException } from '../exceptions/request.exceptions.js';
import { Aftermath } from '../form/aftermath.js';
import { ReadTracker } from '../form/read-tracker.js';
import { logError } from '../utils/logger.js';
import { unlessAborted } from '../utils/waiting.js';
import { Lanes, type ExtraLanes } from '../utils/lanes.js';

export const GONE =
  'The request is over and its files are gone. Call transferTo() before the handler returns, ' +
  'or use a storage, whose files can be read for as long as they are kept.';

/** Owns what a request has put in memory, on a disk or in a storage, and lets go of it exactly once. */
export class Resources {
  readonly reads = new ReadTracker();
  private readonly cleanups: ((keep: boolean) => Promise<void>)[] = [];
  private readonly inMemory: MemoryContent[] = [];
  private readonly publishers: (() => Promise<void>)[] = [];
  private readonly stored: { aftermath: Aftermath; isKept: boolean }[] = [];
  private storing: AbortController | undefined;
  private publishing: Promise<unknown> | undefined;
  private isReleased = false;
  private onRelease: (() => void) | undefined;
  private cleaning: Promise<unknown> | undefined;
  private discarded: Set<string> | undefined;
  /** Why the files that wait for `publish` cannot be read. */
  unpublishedBecause: Error | undefined;

  /** For storing and redeeming. */
  readonly receiving: Lanes;
  /** For publishing, keeping and rolling back, which a task in the other lanes may be waiting for. */
  readonly finishing: Lanes;

  constructor(
    readonly memory: MemoryShare,
    extraLanes: ExtraLanes,
  ) {
    this.receiving = new Lanes(extraLanes);
    this.finishing = new Lanes(extraLanes);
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

  /** Whether it has made anything outside memory. */
  get hasCleanups(): boolean {
    return this.cleanups.length > 0;
  }

  whenChecked(publish: () => Promise<void>): void {
    this.publishers.push(publish);
  }

  /** Puts the files under their keys, once. */
  publish(): Promise<unknown> | undefined {
    if (this.storing) this.publishing ??= this.publishAll(this.storing.signal);
    return this.publishing;
  }

  /** Has `aftermath` follow once all files are settled, if its own is marked as kept by then. */
  track(aftermath: Aftermath): { isKept: boolean } {
    const entry = { aftermath, isKept: false };
    this.stored.push(entry);
    return entry;
  }

  forgetAftermaths(): void {
    for (const { aftermath } of this.stored) aftermath.forget();
  }

  /** The stored file is to be rolled back, even if the request succeeds. */
  discard(location: string): void {
    (this.discarded ??= new Set()).add(location);
  }

  isDiscarded(location: string): boolean {
    return this.discarded?.has(location) ?? false;
  }

  abort(error: Error): void {
    this.storing?.abort(error);
  }

  /** The bytes are freed on release, however long someone keeps the file object. */
  holdInMemory(held: ChunkList): Content {
    const content = new MemoryContent(held.take());
    this.inMemory.push(content);
    return content;
  }

  /** Registers the cleanup first, so that it also covers something still being made. */
  acquire<T>(
    make: () => Promise<T>,
    cleanUp: (made: T, keep: boolean) => Promise<void> | undefined,
    interrupt?: () => void,
  ): Promise<T> {
    if (this.isReleased) throw new UploadAbortedException();
    const making = make();
    this.cleanups.push((keep) => {
      interrupt?.();
      // What failed to be made has cleaned up after itself, and its error went to the caller.
      return making.then(
        (made) => cleanUp(made, keep),
        () => undefined,
      );
    });
    return making;
  }

  /** Returns a promise only if there is something to wait for. It never rejects. */
  release(keep: boolean): Promise<unknown> | undefined {
    if (this.isReleased) return undefined;
    this.isReleased = true;
    const reading = this.reads.close(GONE);
    if (reading || this.hasCleanups) this.cleaning = this.cleanUp(reading, keep);
    else this.freeMemory();
    this.onRelease?.();
    return this.cleaning;
  }

  /** For one caller. */
  whenReleased(): Promise<void> {
    return new Promise((resolve) => {
      this.onRelease = resolve;
      if (this.isReleased) resolve();
    });
  }

  /** Call it after the release. */
  async whenCleanedUp(): Promise<void> {
    await this.cleaning;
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

  private async cleanUp(reading: Promise<unknown> | undefined, keep: boolean): Promise<void> {
    await reading;
    this.freeMemory();
    await Promise.all(
      this.cleanups.map((cleanup) =>
        cleanup(keep).catch((error) => logError('Could not clean up an uploaded file', error)),
      ),
    );
    const kept = this.stored.filter(({ isKept }) => isKept);
    await Aftermath.follow(kept.map(({ aftermath }) => aftermath));
  }
}
