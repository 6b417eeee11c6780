import { setTimeout as sleep } from 'node:timers/promises';

/** The longest delay of `setTimeout()`, in milliseconds. Node fires a longer timer at once. */
export const LONGEST_TIMER = 2 ** 31 - 1;

/**
 * Waits for `work`, but rejects with the signal's reason if the signal is aborted first. `work`
 * itself is not cancelled.
 */
export function unlessAborted<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason as Error);
    if (signal.aborted) abort();
    signal.addEventListener('abort', abort, { once: true });
    void work.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
  });
}

/**
 * Waits for `work`, but no longer than `milliseconds`. Resolves to `false` on a timeout, and to
 * `true` if `work` finished in time.
 */
export function waitWithTimeout(milliseconds: number, work: Promise<unknown>): Promise<boolean> {
  let timer: NodeJS.Timeout;
  const deadline = new Promise<boolean>((resolve) => {
    timer = setTimeout(resolve, milliseconds, false);
  });
  return Promise.race([work.then(() => true), deadline]).finally(() => clearTimeout(timer));
}

const RETRY_DELAYS = [20, 200];

/**
 * Tries a clean-up up to three times, whatever the error. Use it for clean-ups that are safe to
 * repeat and that nothing will try again later.
 */
export function tryThrice(cleanUp: () => Promise<void>): Promise<void> {
  return retrying(cleanUp, RETRY_DELAYS, () => true);
}

/**
 * Runs `call`, and retries after each of the `delays` (in milliseconds) for as long as it fails
 * with a transient error.
 */
export async function retrying(
  call: () => Promise<void>,
  delays: readonly number[],
  isTransient: (error: unknown) => boolean,
): Promise<void> {
  for (const delay of delays) {
    try {
      return await call();
    } catch (error) {
      if (!isTransient(error)) throw error;
      await sleep(delay);
    }
  }
  return call();
}
