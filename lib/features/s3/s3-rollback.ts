import { logger } from '../../common/utils/logger.js';
import { tryThrice } from '../../common/utils/waiting.js';
import { releaseRecordId } from '../../storage/upload-records.js';
import type { HeldUpload } from './held-upload.js';
import { Replacement } from './replacement.js';
import { hasStatus, ignoreForbidden } from './s3-call.error.js';
import type { CommitReply, S3Objects } from './s3-objects.js';
import { WatchedWrite } from './watched-write.js';

/** An object that lacks only the call that makes it visible. */
export type PendingWrite = Pick<HeldUpload, 'commit' | 'abort'>;

/**
 * Commits an upload so that it can be rolled back. `undo` acts on what it finds in the bucket,
 * because a write that failed may have landed all the same.
 */
export class S3Rollback {
  private readonly replacement: Replacement | undefined;
  private readonly write: WatchedWrite;
  private needsRevert = false;
  private committed: CommitReply | undefined;

  constructor(
    private readonly objects: S3Objects,
    private readonly key: string,
    private readonly upload: PendingWrite,
    /**
     * The id of the upload's record, if the app chose the key, which may then hold an earlier
     * object. `undefined` for a random key.
     */
    private readonly id: string | undefined,
  ) {
    const replacement = id === undefined ? undefined : new Replacement(objects, key, id);
    this.replacement = replacement;
    this.write = new WatchedWrite(objects.calls, () =>
      replacement ? replacement.findOurs() : objects.head(key).catch(ignoreForbidden),
    );
  }

  get hasEarlierFile(): boolean {
    return this.replacement?.hasEarlierFile ?? false;
  }

  /**
   * Makes the object visible. Returns `undefined` if a condition of the write, such as
   * `IfNoneMatch`, does not hold.
   */
  async publish(signal: AbortSignal | undefined): Promise<CommitReply | undefined> {
    try {
      if (this.replacement && !(await this.replacement.prepare(signal))) return undefined;
      signal?.throwIfAborted();
      this.needsRevert = true;
      this.committed = await this.upload.commit(this.write.send);
      return this.committed;
    } catch (error) {
      if (this.needsRevert && hasStatus(error, 409, 412)) return undefined;
      throw error;
    }
  }

  keep(): Promise<void> {
    return this.finish(async () => this.replacement?.removeBackupAndRecord());
  }

  async undo(isSuperseded: boolean): Promise<void> {
    const aborting = tryThrice(() => this.upload.abort());
    await Promise.allSettled([aborting]);
    await this.finish(async () => {
      if (this.needsRevert) await this.write.undo(() => this.revert(isSuperseded));
      this.needsRevert = false;
      if (this.write.mayStillLand) this.warn('got no answer, and may still land');
      else await this.replacement?.removeBackupAndRecord();
    });
    await aborting;
  }

  private async revert(isSuperseded: boolean): Promise<number | void> {
    const { replacement, objects, key, committed } = this;
    if (!replacement) return objects.eraseOwn(key, committed);
    await replacement.restore(committed, isSuperseded);
    return replacement.removals;
  }

  private async finish(cleanUp: () => Promise<void>): Promise<void> {
    try {
      await tryThrice(cleanUp);
    } catch (error) {
      this.warn('could not be cleaned up');
      throw error;
    } finally {
      releaseRecordId(this.id ?? '');
    }
  }

  private warn(what: string): void {
    const { objects, key, replacement } = this;
    logger.warn(`An upload to ${objects.show(key)} ${what}.${replacement?.recoveryHint ?? ''}`);
  }
}
