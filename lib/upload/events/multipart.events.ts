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

/**
 * An `Observable` that logs an error thrown by a subscriber. RxJS would rethrow the error on a
 * timer, which ends the process.
 */
export class GuardedObservable<T> extends Observable<T> {
  /** Keeps subscribers guarded after `pipe()`, since operators build their result with `lift()`. */
  override lift<R>(operator?: Operator<T, R>): Observable<R> {
    return Object.assign(new GuardedObservable<R>(), { source: this, operator });
  }

  override subscribe(
    observerOrNext?: Partial<Observer<T>> | ((value: T) => void) | null,
    error?: ((error: unknown) => void) | null,
    complete?: (() => void) | null,
  ): Subscription {
    // An operator's own subscriber needs no guard: it turns what it catches into an error
    // notification.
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

/** The subject into which uploads emit the events that `MultipartEvents` delivers. */
export class EventSink extends Subject<MultipartEvent> {}

/**
 * An injectable stream of the events of every upload. Subscribe at any time. No event is built
 * while there is no subscriber, and an error that a subscriber throws is only logged.
 *
 * @example
 * constructor(events: MultipartEvents) {
 *   events.pipe(filter((event) => event.type === 'failed')).subscribe(console.log);
 * }
 */
export class MultipartEvents extends GuardedObservable<MultipartEvent> {}
