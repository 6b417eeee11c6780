import { Observable, type Subscription } from 'rxjs';
import type { ActiveRequest } from './active-request.js';
import type { InterceptorChain } from './interceptor-chain.js';

/**
 * Runs the rest of the chain to its end, even after the interceptors outside have unsubscribed. An
 * async handler keeps running after a timeout or a disconnect, and its result still decides whether
 * files are kept.
 */
export function runToEnd(
  request: ActiveRequest,
  inner: Observable<unknown>,
  { isHandler }: { isHandler: boolean },
): Observable<unknown> {
  return new Observable((subscriber) => {
    const { chain } = request;
    request.startHandling();
    const watch = chain.open(chain.nextDepth());
    const run = isHandler ? chain.startRun(watch) : undefined;
    let isOpen = true;
    let subscription: Subscription | undefined = undefined;
    const returned = (): void => {
      chain.returned(watch);
      if (run?.result === 'none') run.result = 'succeeded';
    };
    const end = (): void => {
      if (!isOpen) return;
      isOpen = false;
      subscription?.unsubscribe();
      if (run) request.endRun(run);
      chain.close(watch);
    };
    const fail = (error: unknown): void => {
      if (!isOpen) return;
      if (run) chain.runThrew(run, error);
      chain.failed(watch, error);
      end();
      subscriber.error(error);
    };

    if (run) request.startRun(run, fail);
    subscription = inner.subscribe({
      next: (value) => {
        returned();
        if (subscriber.closed) end();
        else subscriber.next(value);
      },
      error: fail,
      complete: () => {
        returned();
        subscriber.complete();
        end();
      },
    });
    return () => {
      if (watch.hasReturned) end();
      else if (isOpen) chain.hasStoppedWaiting = true;
    };
  });
}

/** Reports to `chain` how `results` end, and passes them on unchanged. */
export function watchResults(
  chain: InterceptorChain,
  depth: number,
  results: Observable<unknown>,
): Observable<unknown> {
  let isFirstTry = true;
  return new Observable((subscriber) => {
    const watch = chain.open(isFirstTry ? depth : chain.nextDepth());
    isFirstTry = false;
    const subscription = results.subscribe({
      next: (value) => {
        chain.returned(watch);
        subscriber.next(value);
      },
      error: (error) => {
        chain.failed(watch, error);
        subscriber.error(error);
      },
      complete: () => {
        chain.returned(watch);
        subscriber.complete();
      },
    });
    return () => {
      subscription.unsubscribe();
      chain.close(watch);
    };
  });
}
