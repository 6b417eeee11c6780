import { AsyncResource } from 'node:async_hooks';
import type { FileVersion } from '../../common/interfaces/storage.interface.js';
import { MAX_LOCATION_LENGTH, printable } from '../../common/utils/client-text.js';
import type { ConcurrencyLimiter } from '../../common/utils/concurrency-limiter.js';
import { logger } from '../../common/utils/logger.js';
import { hasOurDelete } from '../../storage/file-deleter.js';
import { historyOf, logicalTime, type KeyHistory } from '../../storage/key-history.js';
import { whileDeleting } from '../../storage/key-locks.js';
import { holderOf, nameWithin } from './held-files.js';
import { mayBeInUse } from './in-use.js';
import type { NewFile } from './new-file.js';
import type { OldFile } from './old-file.js';
import type { TransactionEnvironment } from './transaction-environment.js';

/** The members of a transaction that its deletions need. */
export interface DeletionOwner {
  readonly environment: TransactionEnvironment;
  /**
   * The logical time when the request began. The app read the key from a row at some time since.
   */
  readonly startedAt: number;
  readonly deleting: ConcurrencyLimiter;
  readonly files: readonly NewFile[];
}

/** The file that was under a key when the app asked to delete it. */
interface Target {
  readonly key: string;
  /**
   * The file's identity, which all spellings of its key share. `undefined` for a custom storage,
   * and for text that is not a valid key.
   */
  readonly identity?: string;
  readonly names: readonly string[];
  readonly version?: FileVersion | undefined;
  readonly wasUndecidedElsewhere?: boolean;
}

/** How an attempt to delete a file ended. After `retry`, another request has used the key. */
type Attempt = 'deleted' | 'spared' | 'retry';

/**
 * Deletes the file that was under a key when the app asked for it, and never a newer one. Its
 * variants are deleted once it is gone.
 */
export class Deletion {
  /** Resolves once the file under the key has been looked up. Never rejects. */
  readonly prepared: Promise<Target | undefined>;
  readonly variants: readonly Deletion[];
  private readonly askedAt = logicalTime();
  /**
   * The caller's async context, from which a storage's `delete()` may read the tenant. The context
   * is saved because another request may carry out the deletion.
   */
  private readonly scope = new AsyncResource('nestjs-multipart:deletion');
  private readonly target: Promise<Target>;

  constructor(
    private readonly old: OldFile,
    private readonly owner: DeletionOwner,
    /**
     * The new file on which `replaces()` was called. The old file is deleted only if it is kept.
     */
    readonly replacement?: NewFile,
    private readonly isVariant = false,
  ) {
    this.target = this.withinLimit(() => this.findTarget());
    this.prepared = this.target.catch(() => undefined);
    this.variants = old.variants.map((each) => new Deletion(each, owner, replacement, true));
  }

  /** The key or location, made safe for log messages. */
  get label(): string {
    return printable(this.old.keyOrLocation, MAX_LOCATION_LENGTH);
  }

  /** Deletes the file, unless it must stay. A failure is logged, and not thrown. */
  readonly carryOut = (): Promise<void> =>
    this.scope.runInAsyncScope(async () => {
      try {
        // A new file under the same key has taken the old one's place, but not its variants'.
        const isGone =
          (await this.namesKeptFile()) || (await this.deleteOnceFree(await this.target));
        if (isGone) await Promise.all(this.variants.map((variant) => variant.carryOut()));
      } catch (error) {
        const file = this.replacement ? 'replaced file' : 'file';
        this.owner.environment.logError(`Could not delete the ${file} ${this.label}`, error);
      }
    });

  /**
   * Whether the deletion names a new file that its own request keeps, as when an upload replaces
   * the file under the same key.
   */
  async namesKeptFile(): Promise<boolean> {
    const { storage, keyOrLocation } = this.old;
    const identity = (await this.prepared)?.identity;
    for (const file of this.owner.files) {
      if (file.state === 'kept' && (await file.isNamedBy(storage, keyOrLocation, identity)))
        return true;
    }
    return false;
  }

  private async findTarget(): Promise<Target> {
    const { storage, deleter, keyOrLocation } = this.old;
    const names = [nameWithin(storage, keyOrLocation)];
    // Both lookups start at once, since any file that is stored before the version has been read
    // would be taken for the old file.
    const [version, located] = await Promise.all([
      deleter?.versionOf(keyOrLocation),
      deleter?.locate(keyOrLocation),
    ]);
    if (!located) return { key: keyOrLocation, names: [...names, keyOrLocation] };
    const { key, identity } = located;
    const wasUndecidedElsewhere = (await version?.isUndecidedElsewhere()) ?? false;
    return { key, identity, names: [...names, key, identity], version, wasUndecidedElsewhere };
  }

  /** Returns whether the file was deleted. */
  private async deleteOnceFree(target: Target): Promise<boolean> {
    for (;;) {
      const holder = holderOf(target.names);
      // The request that holds the file takes the deletion over. Waiting for it could delay our
      // response for as long as its handler runs.
      if (holder && !holder.filesSettled) {
        holder.takeOver(this.carryOut);
        return false;
      }
      if (holder) await holder.filesSettled;
      const attempt = holder ? 'retry' : await this.withinLimit(() => this.tryToDelete(target));
      if (attempt !== 'retry') return attempt === 'deleted';
    }
  }

  private async tryToDelete(target: Target): Promise<Attempt> {
    const { key, identity, names } = target;
    const history = historyOf(names);
    if (history.storedAt > this.askedAt) return 'spared';
    if (await this.mayBelongToOtherRequest(target, history)) {
      logger.warn(
        `${this.owner.environment.label} did not delete ${this.label}, since another request stored a file under that key at about the same time. The file may be a spare one.`,
      );
      return 'spared';
    }
    // `isInUse` is asked about originals alone.
    if (!this.isVariant && (await mayBeInUse(this.owner.environment, key, this.old.storageName)))
      return 'spared';
    return whileDeleting(identity ?? names[0]!, async () => {
      const now = historyOf(names);
      const hasChanged = now.storedAt !== history.storedAt || now.restoredAt !== history.restoredAt;
      if (hasChanged || holderOf(names)) return 'retry';
      return this.deleteIfUnchanged(target, history);
    });
  }

  /**
   * Whether the file may belong to another request, and so must stay. If another upload to the key
   * overlapped with our request, our handler may have read the key before that upload's row was
   * saved. Only the database can tell, through `isInUse`, and only once that row is saved.
   */
  private async mayBelongToOtherRequest(target: Target, history: KeyHistory): Promise<boolean> {
    const overlapped = history.decidedAt > this.owner.startedAt;
    if (!overlapped && !target.wasUndecidedElsewhere) return false;
    if (!this.owner.environment.isInUse || history.keptInDoubtAt > this.owner.startedAt)
      return true;
    return Boolean(target.wasUndecidedElsewhere && (await target.version!.isUndecidedElsewhere()));
  }

  private async deleteIfUnchanged(
    { identity, version }: Target,
    history: KeyHistory,
  ): Promise<Attempt> {
    const { storage, deleter, keyOrLocation } = this.old;
    const found = identity === undefined ? undefined : await deleter!.versionOf(keyOrLocation);
    // A file whose version has changed stays, unless a rollback has restored it since the deletion
    // was asked for. The key then holds the intended file, though our first lookup may have seen
    // another.
    if (found?.id !== version?.id && history.restoredAt < this.askedAt) return 'spared';
    if (storage.delete && !hasOurDelete(storage)) await storage.delete(keyOrLocation);
    else await deleter!.delete(keyOrLocation, found);
    return 'deleted';
  }

  private withinLimit<T>(task: () => Promise<T>): Promise<T> {
    const { maxConcurrentFiles = 1 } = this.old.storage;
    return this.owner.deleting.run({ maxConcurrentFiles }, task);
  }
}
