import type { MultipartStorage, StoredFile } from '../../common/interfaces/storage.interface.js';
import { nameAmong } from '../../common/options/storage-overrides.js';
import { ReadTracker } from '../../files/form/read-tracker.js';
import { addToHistory, logicalTime } from '../../storage/key-history.js';
import { holdFile, namesOfNewFile, releaseFile, type FileHolder } from './held-files.js';
import { mayBeInUse } from './in-use.js';
import type { TransactionEnvironment } from './transaction-environment.js';

export const FILES_ARE_GONE =
  'The request is over and its files are gone. Call transferTo() before the handler returns, ' +
  'or use a storage, whose files can be read for as long as they are kept.';

/**
 * What to do with a new file.
 * - `keep`: keep the file.
 * - `keep-in-doubt`: keep the file, though its row may not have been saved yet.
 * - `refuse`: remove the file, which no handler has seen.
 * - `roll-back`: remove the file unless it is in use, because the handler called `rollback()`.
 * - `fail`: remove the file unless it is in use, because the request or the run failed.
 */
export type FileOutcome = 'keep' | 'keep-in-doubt' | 'refuse' | 'roll-back' | 'fail';

export function isKeeping(outcome: FileOutcome): boolean {
  return outcome === 'keep' || outcome === 'keep-in-doubt';
}

/** A write to a storage that has started. */
export interface Write {
  readonly stored: Promise<StoredFile>;
  /** Aborts the write if its bytes are still arriving. A `put()` that is kept runs to its end. */
  interrupt(isKept: boolean): void;
}

/** A file that a request has stored, until it is kept or rolled back. */
export class NewFile {
  /**
   * Tracks the file's reads apart from its request's, since a kept file can be read after the
   * request has ended.
   */
  readonly reads = new ReadTracker();
  stored: StoredFile | undefined;
  /**
   * How many of the callbacks that the storage passed to `whenChecked()` have not succeeded yet.
   */
  unpublished = 0;
  isReferenced = false;
  /**
   * Whether the file was moved to the staging area, and so is removed even if the request succeeds.
   */
  isDiscarded = false;
  /** The file that this one is a variant of, and whose fate it shares. */
  original: NewFile | undefined;
  /** The file's state. `broken` means that a custom storage's `keep()` failed. */
  state: 'undecided' | 'settling' | 'kept' | 'removed' | 'broken' = 'undecided';
  private write: Write | undefined;
  private written: Promise<unknown> | undefined;
  private names: readonly string[] = [];
  private storedAt = 0;
  private staying: Promise<boolean> | undefined;
  private settling: Promise<void> | undefined;
  private identity: Promise<string | undefined> | undefined;

  constructor(
    readonly storage: MultipartStorage,
    private readonly environment: TransactionEnvironment,
    /**
     * The transaction that holds the file, or `undefined` if no other request has to wait for it.
     */
    private holder: FileHolder | undefined,
    /** The part that the file came in. */
    readonly source?: object,
  ) {}

  get storageName(): string | undefined {
    return nameAmong(this.environment.settings.storages, this.storage);
  }

  /**
   * Tracks the file's write. Call as soon as the write starts, so that a request that ends early
   * still keeps or removes the file.
   */
  follow(write: Write): void {
    this.write = write;
    // A write that failed has cleaned up after itself, and its error went to the caller.
    this.written = write.stored.then(
      (stored) => this.wasStored(stored),
      () => undefined,
    );
  }

  /** Records that a callback that the storage passed to `whenChecked()` has succeeded. */
  wasPublished(): void {
    this.unpublished--;
    this.storedAt = logicalTime();
  }

  /** Keeps or removes the file. The first call decides, and a failure is logged, not thrown. */
  settle(outcome: FileOutcome): Promise<void> {
    return (this.settling ??= this.keepOrRemove(outcome).catch((error: unknown) =>
      this.environment.logError('Could not clean up an uploaded file', error),
    ));
  }

  /**
   * Returns whether the file stays. Call after `settle()`, whose promise need not have resolved.
   */
  async stays(): Promise<boolean> {
    return (await this.staying) ?? false;
  }

  /** Lets other requests delete the file. */
  release(): void {
    if (this.holder) releaseFile(this.names, this.holder);
    this.holder = undefined;
  }

  /** Whether a deletion's key or location refers to this file, in any spelling. */
  async isNamedBy(
    storage: MultipartStorage,
    text: string,
    identity: string | undefined,
  ): Promise<boolean> {
    if (!this.stored) return false;
    const { key, location, deleter } = this.stored;
    if (storage === this.storage && (text === key || text === location)) return true;
    if (identity === undefined) return false;
    // If the lookup fails, the file is assumed to be the one that is named, so it is not deleted.
    this.identity ??= deleter?.locate(location).then(
      (located) => located?.identity,
      () => identity,
    );
    return (await this.identity) === identity;
  }

  private wasStored(stored: StoredFile): void {
    this.stored = stored;
    this.storedAt = logicalTime();
    if (!this.holder) return;
    this.names = namesOfNewFile(this.storage, stored);
    holdFile(this.names, this.holder);
  }

  private async keepOrRemove(outcome: FileOutcome): Promise<void> {
    const decidedAt = logicalTime();
    const isKept = isKeeping(outcome);
    this.state = 'settling';
    this.write?.interrupt(isKept);
    this.staying = isKept ? Promise.resolve(true) : this.isSpared(outcome);
    await this.written;
    const { stored } = this;
    if (stored && (await this.staying) && !this.isDiscarded) {
      this.addToHistory(stored, decidedAt, outcome !== 'keep');
      await this.keep(stored);
    } else {
      this.state = 'removed';
      if (stored) await this.remove(stored, outcome);
    }
  }

  private async isSpared(outcome: FileOutcome): Promise<boolean> {
    const { stored, original } = this;
    if (original) return original.stays();
    if (!stored || outcome === 'refuse' || this.unpublished > 0 || this.isDiscarded) return false;
    // If the file replaced another under its key, a row with that key may mean either file, so
    // `isInUse` cannot tell which should stay.
    if (stored.chosenKey?.hasEarlierFile()) return false;
    return mayBeInUse(this.environment, stored.key ?? stored.location, this.storageName);
  }

  private addToHistory(stored: StoredFile, decidedAt: number, isInDoubt: boolean): void {
    // A generated key needs no history unless the file is in doubt: a request can only have read
    // the key from a row, so it can mean no other file.
    const isGenerated = stored.deleter && !stored.chosenKey;
    if (isInDoubt || !isGenerated)
      addToHistory(this.names, {
        storedAt: this.storedAt,
        decidedAt,
        ...(isInDoubt && { keptInDoubtAt: decidedAt }),
      });
  }

  private async keep(stored: StoredFile): Promise<void> {
    const reading = this.reads.tasksFinished();
    if (reading) await reading;
    const state = this.unpublished === 0 ? 'kept' : 'removed';
    try {
      await stored.keep?.();
      this.state = state;
    } catch (error) {
      // In a built-in storage, `keep()` only cleans up. In a custom storage, `keep()` may be the
      // step that creates the file.
      this.state = stored.deleter ? state : 'broken';
      throw error;
    }
  }

  private async remove(stored: StoredFile, outcome: FileOutcome): Promise<void> {
    const { environment } = this;
    if (outcome === 'fail' && this.isReferenced && !environment.isInUse)
      environment.warnOfRollback();
    const reading = this.reads.close(FILES_ARE_GONE);
    if (reading) await reading;
    await stored.remove();
    if (stored.chosenKey?.hasEarlierFile()) addToHistory(this.names, { restoredAt: logicalTime() });
  }
}
