import { setTimeout as sleep } from 'node:timers/promises';

/** Node fires a longer timer at once. */
export const LONGEST_TIMER = 2 ** 31 - 1;

/** Rejects with the signal's reason, if that comes first. `work` itself goes on. */
export function unlessAborted<T>(work: Promise<T>, signal: AbortSignal): Promise<T> {
  return new Promise((resolve, reject) => {
    const abort = (): void => reject(signal.reason as Error);
    if (signal.aborted) abort();
    signal.addEventListener('abort', abort, { once: true });
    void work.then(resolve, reject).finally(() => signal.removeEventListener('abort', abort));
  });
}

/** Waits for `work`, but no longer than `milliseconds`. True if it has ended. */
export function atMost(milliseconds: number, work: Promise<unknown>): Promise<boolean> {
  let timer: NodeJS.Timeout;
  const deadline = new Promise<boolean>((resolve) => {
    timer = setTimeout(resolve, milliseconds, false);
  });
  return Promise.race([work.then(() => true), deadline]).finally(() => clearTimeout(timer));
}

const RETRY_DELAYS = [20, 200];

/** For clean-ups that are safe to repeat, and that nobody will ask for again. */
export function tryThrice(cleanUp: () => Promise<void>): Promise<void> {
  return retrying(cleanUp, RETRY_DELAYS, () => true);
}

/** Calls again after each of the `delays`, for as long as the error is one that may pass. */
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
