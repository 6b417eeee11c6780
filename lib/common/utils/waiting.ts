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

const PAUSES_BEFORE_RETRY = [20, 200];

/** For clean-ups that are safe to repeat, and that nobody will ask for again. */
export function tryThrice(cleanUp: () => Promise<void>): Promise<void> {
  return retrying(cleanUp, PAUSES_BEFORE_RETRY, () => true);
}

/** Calls again after each of the `pauses`, for as long as the error is one that may pass. */
export async function retrying(
  call: () => Promise<void>,
  pauses: readonly number[],
  mayPass: (error: unknown) => boolean,
): Promise<void> {
  for (const pause of pauses) {
    try {
      return await call();
    } catch (error) {
      if (!mayPass(error)) throw error;
      await sleep(pause);
    }
  }
  return call();
}
