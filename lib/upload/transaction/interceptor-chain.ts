import { AsyncResource } from 'node:async_hooks';
import { RequestSlot } from '../../host/platform/request-slot.js';
import { isPipeRefusal } from '../../routes/pipes/pipe-refusals.js';

/** A subscription to the results at one point in the chain of interceptors. */
export interface Watch {
  /**
   * The watch's position in the chain. A watch closer to the handler has a higher depth, and a
   * retry of the same point gets a new, higher depth.
   */
  readonly depth: number;
  /** Whether the results have emitted a value, completed or failed. */
  hasAnswered: boolean;
  /** Whether the results have emitted a value, or completed without an error. */
  hasReturned: boolean;
  /**
   * Whether the watch was unsubscribed before any result. Work further inside, such as a database
   * COMMIT, may then continue unobserved.
   */
  isLost: boolean;
}

/** A single call of the handler, with its pipes. An interceptor that retries causes several. */
export interface HandlerRun {
  readonly depth: number;
  isRunning: boolean;
  /**
   * How the run ended. `failed` means that the handler threw, or that an interceptor threw after
   * waiting for the handler.
   */
  result: 'none' | 'succeeded' | 'failed';
  /** Whether the run had already failed when a later run began. */
  wasRetried: boolean;
  /**
   * Whether the handler may have seen the files. `false` if one of our pipes refused the request.
   */
  mayHaveSeenFiles: boolean;
}

/**
 * Records how one request's handler and interceptors have ended. `verdictOf()` decides from the
 * record whether files are kept.
 */
export class InterceptorChain {
  /**
   * The async context outside all interceptors, and so outside any database transaction of theirs.
   */
  readonly outerScope = new AsyncResource('nestjs-multipart:request');
  readonly runs: HandlerRun[] = [];
  /** Why the request failed, if it did. */
  error: unknown;
  /** Whether something, such as a timeout, has stopped waiting for the chain further inside. */
  hasStoppedWaiting = false;
  /** Whether the handler returned a download that could not be sent. */
  hasFailedDownload = false;
  /** Called when the last open watch closes. */
  onIdle: (() => void) | undefined;
  private readonly watches: Watch[] = [];
  private lastDepth = 0;
  private openWatches = 0;

  get isIdle(): boolean {
    return this.openWatches === 0;
  }

  /**
   * Whether an interceptor inside a lost watch may have received a value, and so may commit its
   * database transaction unobserved.
   */
  get mayCommitUnseen(): boolean {
    const lost = this.watches.filter(({ isLost }) => isLost);
    return this.watches.some(
      (inner) => inner.hasReturned && lost.some(({ depth }) => depth < inner.depth),
    );
  }

  /**
   * Records why the request failed, as for a refusal before the handler. Keeps an earlier error.
   */
  refused(error: unknown): void {
    this.error ??= error;
  }

  /** Returns the depth for a new watch. Call before the interceptors further inside take theirs. */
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

  /** Closes a watch whose results have ended or have been unsubscribed from. */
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
    // An error after the handler's first value is left to `failed()`, which treats it like the
    // error of an interceptor.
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
