import { Observable, type Subscription } from 'rxjs';
import type { Outcome } from './outcome.js';

/**
 * Runs what lies inside an interceptor of ours to its end, even after those outside have stopped
 * listening: an async handler runs on after a timeout or a disconnect, and its result decides.
 */
export function runToEnd(
  outcome: Outcome,
  inner: Observable<unknown>,
  { isHandler }: { isHandler: boolean },
): Observable<unknown> {
  return new Observable((subscriber) => {
    const level = outcome.newLevel();
    let hasValue = false;
    let isRunning = true;
    let subscription: Subscription | undefined = undefined;
    const answer = (): void => {
      outcome.levelAnswered(level);
      if (isHandler && !hasValue) outcome.handlerSucceeded();
      hasValue = true;
    };
    const end = (): void => {
      if (!isRunning) return;
      isRunning = false;
      subscription?.unsubscribe();
      if (isHandler) outcome.owner?.handlerEnded();
      outcome.levelClosed(level);
    };
    const fail = (error: unknown): void => {
      if (!isRunning) return;
      if (isHandler) outcome.handlerFailed(error);
      outcome.levelFailed(level, error);
      end();
      subscriber.error(error);
    };

    outcome.handlingStarted();
    if (isHandler) outcome.handlerStarted();
    outcome.levelOpened(level);
    if (isHandler) outcome.interrupt = fail;
    subscription = inner.subscribe({
      next: (value) => {
        answer();
        if (subscriber.closed) end();
        else subscriber.next(value);
      },
      error: fail,
      complete: () => {
        answer();
        subscriber.complete();
        end();
      },
    });
    return () => {
      const levelOutside = level - 1;
      if (hasValue) end();
      else if (isRunning) outcome.stoppedWaiting(levelOutside);
    };
  });
}

/** Tells `outcome` how a level ends, and changes nothing about it. */
export function watchLevel(
  outcome: Outcome,
  level: number,
  results: Observable<unknown>,
): Observable<unknown> {
  return new Observable((subscriber) => {
    outcome.levelOpened(level);
    const subscription = results.subscribe({
      next: (value) => {
        outcome.levelAnswered(level);
        subscriber.next(value);
      },
      error: (error) => {
        outcome.levelFailed(level, error);
        subscriber.error(error);
      },
      complete: () => {
        outcome.levelAnswered(level);
        subscriber.complete();
      },
    });
    return () => {
      subscription.unsubscribe();
      outcome.levelClosed(level);
    };
  });
}
