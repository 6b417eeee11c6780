import {
  Observable,
  Subject,
  Subscriber,
  type Observer,
  type Operator,
  type Subscription,
} from 'rxjs';
import { logError } from '../../common/utils/logger.js';
import type { MultipartEvent } from './event.interface.js';

function report(error: unknown): void {
  logError('A MultipartEvents subscriber failed', error);
}

function guarded<Args extends unknown[]>(
  callback: (...args: Args) => unknown,
): (...args: Args) => void {
  return (...args) => {
    try {
      const result = callback(...args);
      if (result !== undefined) Promise.resolve(result).catch(report);
    } catch (error) {
      report(error);
    }
  };
}

/** RxJS rethrows a subscriber's error on a timer, which ends the process. This logs it instead. */
export class GuardedObservable<T> extends Observable<T> {
  /** Operators build their result through this, so the guard holds after `pipe()` too. */
  override lift<R>(operator?: Operator<T, R>): Observable<R> {
    return Object.assign(new GuardedObservable<R>(), { source: this, operator });
  }

  override subscribe(
    observerOrNext?: Partial<Observer<T>> | ((value: T) => void) | null,
    error?: ((error: unknown) => void) | null,
    complete?: (() => void) | null,
  ): Subscription {
    // An operator's own subscriber, which turns what it catches into an error notification.
    if (observerOrNext instanceof Subscriber) return super.subscribe(observerOrNext);
    const observer: Partial<Observer<T>> =
      typeof observerOrNext === 'object' && observerOrNext
        ? observerOrNext
        : {
            next: observerOrNext ?? undefined,
            error: error ?? undefined,
            complete: complete ?? undefined,
          };
    return super.subscribe({
      next: guarded((value) => observer.next?.(value)),
      error: guarded(observer.error?.bind(observer) ?? report),
      complete: guarded(() => observer.complete?.()),
    });
  }
}

/** The writing end of `MultipartEvents`. */
export class EventSink extends Subject<MultipartEvent> {}

/**
 * An injectable stream of what happens to every upload. Subscribe at any time; with no
 * subscriber no event is built, and a subscriber that throws is only logged.
 *
 * @example
 * constructor(events: MultipartEvents) {
 *   events.pipe(filter((event) => event.type === 'failed')).subscribe(console.log);
 * }
 */
export class MultipartEvents extends GuardedObservable<MultipartEvent> {}
