import { UploadAbortedException } from '../../common/exceptions/request.exceptions.js';
import type { FileReference } from '../../common/interfaces/file-reference.interface.js';
import type { MultipartStorage } from '../../common/interfaces/storage.interface.js';
import { ConcurrencyLimiter } from '../../common/utils/concurrency-limiter.js';
import { logicalTime } from '../../storage/key-history.js';
import type { FileHolder } from './held-files.js';
import type { HandlerRun } from './interceptor-chain.js';
import { isKeeping, NewFile, type FileOutcome } from './new-file.js';
import { PutFile } from './put-file.js';
import { RunChanges } from './run-changes.js';
import type { TransactionEnvironment } from './transaction-environment.js';
import type { Verdict } from './verdict.js';

const COMMIT: Verdict = { kind: 'commit' };
const ROLLBACK: Verdict = { kind: 'rollback' };

/**
 * Keeps or rolls back all the changes that one request makes to files. The handler may decide by
 * calling `commit()` or `rollback()`. Whatever it leaves undecided follows the verdict that is
 * passed to `end()`.
 *
 * Uploads and tokens belong to the request as a whole. Deletions, callbacks and files stored with
 * `put()` belong to one run of the handler.
 */
export class Transaction implements FileHolder {
  readonly startedAt = logicalTime();
  /** All new files: the uploads, and the files that any run has stored with `put()`. */
  readonly files: NewFile[] = [];
  /**
   * The run that owns the calls of `replaces()` and `onKept()` on the form's original files. A run
   * that overlaps with it gets copies of the files.
   */
  runOfForm = new RunChanges(this);
  filesSettled: Promise<unknown> | undefined;
  private readonly runs = [this.runOfForm];
  private readonly uploads: NewFile[] = [];
  /** The functions that keep or undo redeemed tokens and writes to the staging area. */
  private readonly finalizers: ((isKept: boolean) => Promise<void>)[] = [];
  private readonly takenOverDeletions: (() => Promise<void>)[] = [];
  private readonly work = new Set<Promise<unknown>>();
  private uploadsAre: 'undecided' | 'kept' | 'rolled-back' = 'undecided';
  private isOver = false;
  private deletionLimiter: ConcurrencyLimiter | undefined;

  constructor(readonly environment: TransactionEnvironment) {}

  get latestRun(): RunChanges {
    return this.runs.at(-1)!;
  }

  get deleting(): ConcurrencyLimiter {
    return (this.deletionLimiter ??= new ConcurrencyLimiter(this.environment.concurrency));
  }

  get isRolledBack(): boolean {
    return this.uploadsAre === 'rolled-back';
  }

  /** Whether the request's last event is `completed` rather than `failed`. Read before `end()`. */
  get hasSucceeded(): boolean {
    if (this.uploadsAre !== 'undecided') return this.uploadsAre === 'kept';
    return this.runs.some(({ run }) => run?.result === 'succeeded');
  }

  /** Whether there is nothing to keep, roll back or wait for. */
  get isEmpty(): boolean {
    const count = this.files.length + this.finalizers.length + this.work.size;
    return count === 0 && this.runs.every(({ isEmpty }) => isEmpty);
  }

  startRun(run: HandlerRun): void {
    if (this.latestRun.run) this.runs.push(new RunChanges(this));
    this.latestRun.run = run;
    if (!this.runOfForm.run!.isRunning) this.runOfForm = this.latestRun;
  }

  /** Adds an uploaded file to the transaction. `source` is the part that the file came in. */
  addUpload(storage: MultipartStorage, source: object | undefined): NewFile {
    this.assertOpen();
    const file = this.addFile(storage, source);
    this.uploads.push(file);
    return file;
  }

  /** Adds a variant of an upload. It comes after its original, and so is settled after it. */
  addVariant(original: NewFile): NewFile {
    const file = this.addUpload(original.storage, undefined);
    file.original = original;
    return file;
  }

  /**
   * Runs `make`, and calls `finish` once the uploads are kept or rolled back. If `make` is still
   * running by then, `finish` waits for it. If `make` rejects, `finish` is not called.
   */
  enlist<T>(
    make: () => Promise<T>,
    finish: (isKept: boolean) => Promise<void> | undefined,
  ): Promise<T> {
    this.assertOpen();
    const making = make();
    // If `make` failed, it has cleaned up after itself, and its error went to the caller.
    this.finalizers.push((isKept) =>
      making.then(
        () => finish(isKept),
        () => undefined,
      ),
    );
    return making;
  }

  /**
   * Returns whether the upload that came in the part `source` stays despite a rollback, because
   * `isInUse` has spared it. Call during the rollback.
   */
  async isUploadSpared(source: object | undefined): Promise<boolean> {
    const file = source && this.uploads.find((each) => each.source === source);
    return (await file?.stays()) ?? false;
  }

  /** Marks the upload at `location` and its variants to be removed, even if the request succeeds. */
  discard(location: string): void {
    for (const file of this.uploads)
      if ((file.original ?? file).stored?.location === location) file.isDiscarded = true;
  }

  async put(changes: RunChanges, content: unknown, options: unknown): Promise<FileReference> {
    const assertNotRolledBack = (): void => {
      if (changes.verdict?.kind === 'rollback')
        throw new Error('put() cannot store a file, since its request has been rolled back.');
    };
    assertNotRolledBack();
    const put = new PutFile(content, options, this.environment);
    const file = this.addFile(put.storage, undefined);
    changes.files.push(file);
    const write = put.start();
    file.follow(write);
    const keeping = changes.verdict && this.track(file.settle('keep'));
    const stored = await write.stored;
    await keeping;
    assertNotRolledBack();
    file.isReferenced = true;
    return put.referenceTo(stored, file.storageName);
  }

  async commit(changes: RunChanges): Promise<void> {
    if (this.isRolledBack || changes.verdict?.kind === 'rollback')
      throw new Error('commit() cannot keep files that have been rolled back.');
    if (!changes.verdict) {
      const settling = [this.settleUploads('keep'), settleAll(changes.files, 'keep')];
      changes.conclude(COMMIT, [...this.uploads, ...changes.files], Promise.all(settling));
    }
    await changes.done;
  }

  async rollback(changes: RunChanges): Promise<void> {
    if (changes.verdict && changes.verdict.kind !== 'rollback')
      throw new Error('rollback() cannot undo what has been committed.');
    if (!changes.verdict) {
      // The uploads are rolled back only if no other run of the handler has saved a row for them,
      // or may still do so.
      const isAlone =
        this.uploadsAre === 'undecided' &&
        this.runs.every(
          (each) => each === changes || each.verdict || each.run?.result === 'failed',
        );
      const uploads = isAlone ? this.settleUploads('roll-back') : undefined;
      const settling = Promise.all([uploads, settleAll(changes.files, 'roll-back')]);
      const decidedFiles = [...(isAlone ? this.uploads : []), ...changes.files];
      changes.conclude(ROLLBACK, decidedFiles, settling);
    }
    await changes.done;
  }

  /**
   * Applies `verdict` to whatever the handler left undecided. Call once, at the request's end.
   * Returns a promise only if there is something to wait for. The promise never rejects.
   */
  end(verdict: Verdict): Promise<void> | undefined {
    this.isOver = true;
    const open = this.runs.filter((each) => !each.verdict);
    const counted = this.runsThatCount(open);
    const settling = this.settleWhatIsOpen(verdict, open, counted);
    const isInDoubt = verdict.kind === 'doubt';
    if (isInDoubt) for (const later of counted.slice(1)) counted[0]!.takeDeletionsOf(later);
    for (const changes of open) {
      if (counted.includes(changes))
        changes.conclude(verdict, [...this.uploads, ...changes.files], settling);
      else changes.conclude(ROLLBACK, isInDoubt ? [] : changes.files, settling);
    }
    return this.isEmpty ? undefined : this.finish();
  }

  takeOver(deletion: () => Promise<void>): void {
    this.takenOverDeletions.push(deletion);
  }

  /** Makes the end of the request wait for `work`, which must not reject. */
  track<T>(work: Promise<T>): Promise<T> {
    this.work.add(work);
    void work.then(() => this.work.delete(work));
    return work;
  }

  private assertOpen(): void {
    if (this.isOver || this.isRolledBack) throw new UploadAbortedException();
  }

  private addFile(storage: MultipartStorage, source: object | undefined): NewFile {
    const holder = this.environment.context && !this.isOver ? this : undefined;
    const file = new NewFile(storage, this.environment, holder, source);
    this.files.push(file);
    return file;
  }

  /**
   * Returns the runs whose deletions and callbacks follow the verdict, which are those that
   * succeeded. If none succeeded and the uploads are undecided, the last run with callbacks (or
   * else the last run) stands for the request, since callbacks must run for a file that stays.
   */
  private runsThatCount(open: readonly RunChanges[]): RunChanges[] {
    const succeeded = open.filter(({ run }) => run?.result === 'succeeded');
    if (succeeded.length > 0 || this.uploadsAre !== 'undecided') return succeeded;
    const last = open.findLast(({ hasCallbacks }) => hasCallbacks) ?? open.at(-1);
    return last ? [last] : [];
  }

  private settleWhatIsOpen(
    { kind }: Verdict,
    open: readonly RunChanges[],
    counted: readonly RunChanges[],
  ): Promise<unknown> | undefined {
    const outcomeOfUploads = this.outcomeOfUploads(kind);
    if (this.files.length + this.finalizers.length === 0) {
      this.uploadsAre = isKeeping(outcomeOfUploads) ? 'kept' : 'rolled-back';
      return undefined;
    }
    const settlingUploads = this.settleUploads(outcomeOfUploads);
    for (const changes of open) {
      const isKept = kind === 'commit' && counted.includes(changes);
      const outcome = isKept ? 'keep' : 'fail';
      void settleAll(changes.files, kind === 'doubt' ? 'keep-in-doubt' : outcome);
    }
    // Every file has been told to settle above, so this second `settle` only waits for the first.
    this.filesSettled = Promise.all([settlingUploads, settleAll(this.files, 'keep')]).then(() => {
      for (const file of this.files) file.release();
    });
    return this.track(this.filesSettled);
  }

  private outcomeOfUploads(kind: Verdict['kind']): FileOutcome {
    if (this.uploadsAre !== 'undecided') return this.uploadsAre === 'kept' ? 'keep' : 'roll-back';
    if (kind === 'rollback')
      return this.runs.some(({ run }) => run?.mayHaveSeenFiles) ? 'fail' : 'refuse';
    // After several runs, even a commit keeps the uploads as in doubt: a later run may have saved a
    // key again that another request has just removed from the row.
    return kind === 'commit' && this.runs.length === 1 ? 'keep' : 'keep-in-doubt';
  }

  private settleUploads(outcome: FileOutcome): Promise<unknown> {
    const isKept = isKeeping(outcome);
    this.uploadsAre = isKept ? 'kept' : 'rolled-back';
    const files = settleAll(this.uploads, outcome);
    const finalizing = this.finalizers
      .splice(0)
      .map((finish) =>
        finish(isKept).catch((error) =>
          this.environment.logError('Could not clean up an uploaded file', error),
        ),
      );
    return finalizing.length === 0 ? files : Promise.all([files, ...finalizing]);
  }

  private async finish(): Promise<void> {
    while (this.work.size > 0) await Promise.all(this.work);
    if (this.takenOverDeletions.length > 0)
      await Promise.all(this.takenOverDeletions.map((deletion) => deletion()));
  }
}

function settleAll(files: readonly NewFile[], outcome: FileOutcome): Promise<unknown> {
  return Promise.all(files.map((file) => file.settle(outcome)));
}
