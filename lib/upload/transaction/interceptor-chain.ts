import { AsyncResource } from 'node:async_hooks';
import { RequestSlot } from '../../host/platform/request-slot.js';
import { isPipeRefusal } from '../../routes/pipes/pipe-refusals.js';

/** One subscription to the results at one point in the chain of interceptors. */
export interface Watch {
  /** A watch further inside has a higher depth. So does the same point, when it is tried again. */
  readonly depth: number;
  hasAnswered: boolean;
  /** The results gave a value, or completed without an error. */
  hasReturned: boolean;
  /** The watch was unsubscribed before any result. Work inside, such as a COMMIT, may go on unseen. */
  isLost: boolean;
}

/** One call of the handler, with its pipes. An interceptor that retries makes several. */
export interface HandlerRun {
  readonly depth: number;
  isRunning: boolean;
  /** `failed`: the handler threw, or an interceptor that had waited for it did. */
  result: 'none' | 'succeeded' | 'failed';
  /** This run had failed before a later run began. */
  wasRetried: boolean;
  /** False if one of our own pipes refused the request, so that the handler saw no file. */
  mayHaveSeenFiles: boolean;
}

/** Records how one request's handler and interceptors have ended. It decides nothing. */
export class InterceptorChain {
  /** The async context outside all interceptors, which has no database transaction of theirs. */
  readonly outerScope = new AsyncResource('nestjs-multipart:request');
  readonly runs: HandlerRun[] = [];
  /** Why the request failed, if it did. */
  error: unknown;
  /** Something has stopped waiting for what lies inside it, as a timeout does. */
  hasStoppedWaiting = false;
  /** The handler returned a download that could not be sent. */
  hasFailedDownload = false;
  /** Called when the last open watch closes. */
  onIdle: (() => void) | undefined;
  private readonly watches: Watch[] = [];
  private lastDepth = 0;
  private openWatches = 0;

  get isIdle(): boolean {
    return this.openWatches === 0;
  }

  /** Whether an interceptor that we have lost sight of may have got a value, and so may commit. */
  get mayCommitUnseen(): boolean {
    const lost = this.watches.filter(({ isLost }) => isLost);
    return this.watches.some(
      (inner) => inner.hasReturned && lost.some(({ depth }) => depth < inner.depth),
    );
  }

  /** For a failure before the handler, or beside it. The first cause stands. */
  refused(error: unknown): void {
    this.error ??= error;
  }

  /** The depth of a new watch. Take it before the interceptors further inside take theirs. */
  nextDepth(): number {
    this.lastDepth++;
    return this.lastDepth;
  }

  open(depth: number): Watch {
    const watch = { depth, hasAnswered: false, hasReturned: false, isLost: false };
    this.watches.push(watch);
    this.openWatches++;
    return watch;
  }

  returned(watch: Watch): void {
    watch.hasReturned = true;
    this.answered(watch);
  }

  failed(watch: Watch, error: unknown): void {
    this.answered(watch);
    this.refused(error);
    // After a timeout, an error no longer shows that the handler's work was undone.
    if (this.hasStoppedWaiting || this.hasFailedDownload) return;
    for (const run of this.runs) {
      if (run.result !== 'succeeded' || run.depth < watch.depth) continue;
      run.result = 'failed';
      this.error = error;
    }
  }

  /** The watch has ended, or nobody listens to it any more. */
  close(watch: Watch): void {
    if (!watch.hasAnswered) {
      watch.isLost = true;
      this.hasStoppedWaiting = true;
    }
    this.openWatches--;
    if (this.isIdle) this.onIdle?.();
  }

  startRun({ depth }: Watch): HandlerRun {
    for (const earlier of this.runs) earlier.wasRetried ||= earlier.result === 'failed';
    const run: HandlerRun = {
      depth,
      isRunning: true,
      result: 'none',
      wasRetried: false,
      mayHaveSeenFiles: true,
    };
    this.runs.push(run);
    return run;
  }

  runThrew(run: HandlerRun, error: unknown): void {
    // A handler that has given a value already is judged as an interceptor after it would be.
    if (run.result !== 'none') return;
    run.result = 'failed';
    run.mayHaveSeenFiles = !isPipeRefusal(error);
    this.error = error;
  }

  private answered(watch: Watch): void {
    if (watch.hasAnswered) return;
    watch.hasAnswered = true;
    this.hasStoppedWaiting ||= this.watches.some(
      (inner) => inner.depth > watch.depth && !inner.hasAnswered,
    );
  }
}

export const CHAIN = new RequestSlot<InterceptorChain>('chain');

export function chainOf(request: object): InterceptorChain {
  const chain = CHAIN.get(request) ?? new InterceptorChain();
  CHAIN.set(request, chain);
  return chain;
}
