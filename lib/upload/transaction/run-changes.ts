import { AsyncResource } from 'node:async_hooks';
import { readFunction } from '../../common/options/option-readers.js';
import { MAX_LOCATION_LENGTH, printable } from '../../common/utils/client-text.js';
import { logger } from '../../common/utils/logger.js';
import { Deletion, type DeletionOwner } from './deletion.js';
import type { HandlerRun } from './interceptor-chain.js';
import type { NewFile } from './new-file.js';
import type { OldFile } from './old-file.js';
import type { Verdict } from './verdict.js';

interface Callback {
  readonly call: () => unknown;
  /** The async context in which the callback was registered. */
  readonly scope: AsyncResource;
  /** The file on which `onKept()` was called, or `undefined` for an `onCommit()` callback. */
  readonly file: NewFile | undefined;
}

/**
 * The changes that one run of a handler has asked for: files stored with `put()`, deletions and
 * callbacks. Each run has its own, so that a failed run's changes can be dropped when an
 * interceptor retries.
 */
export class RunChanges {
  /** The files that this run has stored with `put`. */
  readonly files: NewFile[] = [];
  /**
   * The handler's run, or `undefined` until the handler starts. Changes that guards and
   * interceptors make before then belong to the first run.
   */
  run: HandlerRun | undefined;
  /** The transaction's decision about these changes. */
  verdict: Verdict | undefined;
  private readonly deletions: Deletion[] = [];
  private readonly callbacks: Callback[] = [];
  /** The new files that the verdict applies to. */
  private decidedFiles: readonly NewFile[] = [];
  private work: Promise<void> | undefined;
  private isCallingBack = false;

  constructor(private readonly owner: DeletionOwner & { track(work: Promise<unknown>): void }) {}

  get hasCallbacks(): boolean {
    return this.callbacks.length > 0;
  }

  get isEmpty(): boolean {
    return this.files.length + this.deletions.length + this.callbacks.length === 0;
  }

  /**
   * Settles once all work that has been decided so far is done. `undefined` while a callback runs,
   * since a callback that calls `commit()` would otherwise wait for itself.
   */
  get done(): Promise<void> | undefined {
    return this.isCallingBack ? undefined : this.work;
  }

  delete(files: readonly OldFile[], replacement?: NewFile): void {
    for (const old of files) {
      const deletion = new Deletion(old, this.owner, replacement);
      for (const { prepared } of [deletion, ...deletion.variants]) this.owner.track(prepared);
      this.deletions.push(deletion);
    }
    if (this.verdict) this.carryOutAfter(this.work);
  }

  callBack(callback: () => unknown, file?: NewFile): void {
    readFunction(callback, `the argument of ${file ? 'onKept' : 'onCommit'}()`);
    this.callbacks.push({
      call: callback,
      scope: new AsyncResource('nestjs-multipart:callback'),
      file,
    });
    if (this.verdict) this.carryOutAfter(this.work);
  }

  /**
   * Moves another run's deletions to this run, so that a request in doubt logs one warning however
   * often its handler ran.
   */
  takeDeletionsOf(other: RunChanges): void {
    this.deletions.push(...other.deletions.splice(0));
  }

  /** Records `verdict`, and acts on it once `decidedFiles` have been kept or rolled back. */
  conclude(
    verdict: Verdict,
    decidedFiles: readonly NewFile[],
    settling: Promise<unknown> | undefined,
  ): void {
    this.verdict = verdict;
    this.decidedFiles = decidedFiles;
    if (settling ?? !this.isEmpty) this.carryOutAfter(settling);
  }

  private carryOutAfter(earlier: Promise<unknown> | undefined): void {
    this.work = Promise.resolve(earlier).then(() => this.carryOut());
    this.owner.track(this.work);
  }

  /**
   * Runs the deletions and callbacks that the verdict allows. Deletions come first, so that a
   * callback that hangs cannot leave a file behind.
   */
  private async carryOut(): Promise<void> {
    const verdict = this.verdict!;
    const callbacks = this.callbacks.splice(0);
    const deletions = this.deletions
      .splice(0)
      .filter(({ replacement }) => this.stillApplies(replacement));
    if (verdict.kind === 'commit') await Promise.all(deletions.map((each) => each.carryOut()));
    if (verdict.kind === 'doubt') await this.warnOfDropped(deletions, verdict.reason);
    for (const callback of callbacks)
      if (this.stillApplies(callback.file)) await this.call(callback);
  }

  /**
   * Whether a deletion or callback still applies. One that is tied to a `file` depends on that file
   * alone, and any other depends on all of `decidedFiles`.
   */
  private stillApplies(file: NewFile | undefined): boolean {
    const { decidedFiles } = this;
    const isRolledBack = this.verdict!.kind === 'rollback';
    if (file) return file.state === 'kept' && (!isRolledBack || decidedFiles.includes(file));
    // A file that `isInUse` spared shows that the handler's row was committed after all.
    if (isRolledBack) return decidedFiles.some(({ state }) => state === 'kept');
    return !decidedFiles.some(({ state }) => state === 'broken');
  }

  private async call({ call, scope, file }: Callback): Promise<void> {
    const { environment } = this.owner;
    this.isCallingBack = true;
    try {
      await scope.runInAsyncScope(call);
    } catch (error) {
      const name = file?.stored?.key ?? file?.stored?.location;
      const which =
        name === undefined
          ? `An onCommit() callback of ${environment.label}`
          : `An onKept() callback of ${printable(name, MAX_LOCATION_LENGTH)}`;
      environment.logError(`${which} failed`, error);
    }
    this.isCallingBack = false;
  }

  private async warnOfDropped(deletions: readonly Deletion[], reason: string): Promise<void> {
    const labels = new Set<string>();
    for (const each of deletions.flatMap((deletion) => [deletion, ...deletion.variants]))
      if (!(await each.namesKeptFile())) labels.add(each.label);
    if (labels.size === 0) return;
    logger.warn(
      `${this.owner.environment.label} may or may not have saved its changes, since ${reason}. Its new files stay, and so do those that it asked to delete: ${[...labels].join(', ')}`,
    );
  }
}
