import { Observable, type Subscription } from 'rxjs';
import type { Upload } from './upload.js';

/** Tells the upload when the handler has really ended, and how. */
export function runHandler(
  upload: Upload,
  handler: Observable<unknown>,
  mapError: (error: unknown) => unknown,
): Observable<unknown> {
  return new Observable((subscriber) => {
    let hasValue = false;
    let isRunning = true;
    let subscription: Subscription | undefined = undefined;
    const end = (succeeded: boolean, error?: unknown): void => {
      if (!isRunning) return;
      isRunning = false;
      subscription?.unsubscribe();
      upload.handlerEnded(succeeded, error);
    };
    const fail = (error: unknown): void => {
      end(false, error);
      subscriber.error(mapError(error));
    };

    upload.handlerStarted();
    upload.interrupt = fail;
    subscription = handler.subscribe({
      next: (value) => {
        hasValue = true;
        if (subscriber.closed) end(true);
        else subscriber.next(value);
      },
      error: fail,
      complete: () => {
        end(true);
        subscriber.complete();
      },
    });
    // An async handler runs on after a timeout or disconnect, so keep listening for its result.
    return () => hasValue && end(true);
  });
}
