import { RequestSlot } from '../platform/request-slot.js';
import type { Route } from '../routes/route.js';

/**
 * `undecided`: the handler has not answered, and nothing has failed.
 * `refused`: the request failed before or while the handler ran; a running handler can overrule it.
 * `succeeded`: the handler has answered, and no interceptor has failed since.
 * `failed`: the handler threw, or an interceptor did after it.
 */
type Verdict = 'undecided' | 'refused' | 'succeeded' | 'failed';

/**
 * `arriving`: the request has not got past our interceptor. `handling`: it has.
 * `released`: the files are let go.
 */
type Stage = 'arriving' | 'handling' | 'released';

const EVERY_LEVEL = Infinity;

/** The upload that an outcome decides about. */
export interface OutcomeOwner {
  readonly route: Route;
  /** An interceptor runs the handler again, after a run that failed. */
  handlerRetried(): void;
  handlerEnded(): void;
  /** Called whenever the files may have become free. */
  releaseWhenIdle(): void;
}

/**
 * How an upload ended, and whether its files may be let go. A *level* is a point in the chain of
 * interceptors at which results are watched. Levels are numbered inwards; the handler's is last.
 */
export class Outcome {
  /** Why it did not succeed. */
  error: unknown;
  /** Interceptors are watched before it is known whether anything will read the body. */
  owner: OutcomeOwner | undefined;
  /** Set while a handler runs: ends the request with an error the handler cannot see. */
  interrupt: ((error: Error) => void) | undefined;
  private verdict: Verdict = 'undecided';
  private stage: Stage = 'arriving';
  private isResponseOver = false;
  private lastLevel = 0;
  private openLevels = 0;
  private unanswered: number[] = [];
  /** This level and those outside it stopped waiting, as a timeout does. They decide nothing. */
  private gaveUpAt = 0;

  get keepsFiles(): boolean {
    return this.verdict === 'succeeded';
  }

  get isReleased(): boolean {
    return this.stage === 'released';
  }

  /** The first cause stands. */
  refused(error: unknown): void {
    if (this.verdict === 'undecided') this.decide('refused', error);
  }

  handlingStarted(): void {
    if (this.stage === 'arriving') this.stage = 'handling';
  }

  /** Call it before any level inside it is made. */
  newLevel(): number {
    this.lastLevel++;
    return this.lastLevel;
  }

  levelOpened(level: number): void {
    this.openLevels++;
    this.unanswered.push(level);
  }

  /** It gave a value or an error, or completed. */
  levelAnswered(level: number): void {
    if (!this.unanswered.includes(level)) return;
    this.unanswered = this.unanswered.filter((each) => each !== level);
    if (this.unanswered.some((each) => each > level)) this.stoppedWaiting(level);
  }

  levelFailed(level: number, error: unknown): void {
    this.levelAnswered(level);
    if (this.verdict !== 'succeeded') this.refused(error);
    else if (level > this.gaveUpAt) this.decide('failed', error);
  }

  /** It has ended, or nobody listens to it any more. */
  levelClosed(level: number): void {
    if (this.unanswered.includes(level)) this.stoppedWaiting(level);
    this.levelAnswered(level);
    this.openLevels--;
    if (this.openLevels === 0) this.owner?.releaseWhenIdle();
  }

  /** This level, and so those outside it, no longer wait for the ones inside. */
  stoppedWaiting(level: number): void {
    this.gaveUpAt = Math.max(this.gaveUpAt, level);
  }

  /** From now on, no level's failure rolls back what the handler has kept. */
  ignoreLaterFailures(): void {
    this.stoppedWaiting(EVERY_LEVEL);
  }

  handlerStarted(): void {
    if (this.verdict === 'failed') this.owner?.handlerRetried();
  }

  /** It overrules what came before, since an interceptor may have tried again. */
  handlerSucceeded(): void {
    this.decide('succeeded', undefined);
  }

  handlerFailed(error: unknown): void {
    // A run that was given up on may have succeeded, and saved a row, before this one began.
    if (this.verdict !== 'succeeded' || this.gaveUpAt === 0) this.decide('failed', error);
  }

  responseEnded(): void {
    this.isResponseOver = true;
  }

  /** True exactly once: when the response is over, and nothing can use the files or fail any more. */
  tryRelease(): boolean {
    if (this.stage === 'released' || !this.isResponseOver) return false;
    if (this.stage === 'handling' && this.openLevels > 0) return false;
    this.stage = 'released';
    return true;
  }

  private decide(verdict: Verdict, error: unknown): void {
    this.verdict = verdict;
    this.error = error;
  }
}

export const OUTCOME = new RequestSlot<Outcome>('outcome');

export function outcomeOf(request: object): Outcome {
  const outcome = OUTCOME.get(request) ?? new Outcome();
  OUTCOME.set(request, outcome);
  return outcome;
}
