/** The part of a storage that `ConcurrencyLimiter` reads. */
export interface HasConcurrencyLimit {
  readonly maxConcurrentFiles?: number | undefined;
}

/**
 * Counts the running tasks of all of an app's requests, apart from the one task that each limiter
 * may always run.
 */
export interface SharedConcurrency {
  used: number;
}

export function allowsConcurrency({ maxConcurrentFiles = 1 }: HasConcurrencyLimit): boolean {
  return maxConcurrentFiles > 1;
}

/**
 * Limits how many storage tasks one request runs at once, and starts them in order. One task may
 * always run. Further tasks count against a limit shared with all other requests, so that large
 * forms leave sockets for the rest.
 */
export class ConcurrencyLimiter {
  private running = 0;
  private readonly waiting: { limit: number; start: () => void }[] = [];

  constructor(private readonly shared: SharedConcurrency) {}

  /**
   * Runs `task` once the storage's `maxConcurrentFiles` allows it. If the storage sets no limit,
   * the task starts at once, and the caller decides how many run together.
   */
  async run<T>(
    { maxConcurrentFiles: limit }: HasConcurrencyLimit,
    task: () => Promise<T>,
  ): Promise<T> {
    if (limit === undefined) return task();
    if (this.running === 0) this.running++;
    else await this.waitForTurn(limit);
    try {
      const result = await task();
      this.release();
      return result;
    } catch (error) {
      // Release on a later turn of the event loop, so that the caller can handle the failure and
      // cancel the waiting tasks before they start.
      setImmediate(() => this.release());
      throw error;
    }
  }

  private release(): void {
    this.running--;
    if (this.running > 0) this.shared.used--;
    this.startWaiting();
  }

  private waitForTurn(limit: number): Promise<void> {
    return new Promise((start) => {
      this.waiting.push({ limit, start });
      this.startWaiting();
    });
  }

  private startWaiting(): void {
    while (this.waiting[0] && this.tryToStart(this.waiting[0].limit)) this.waiting.shift()!.start();
  }

  private tryToStart(limit: number): boolean {
    const isExtra = this.running > 0;
    if (isExtra && this.shared.used + 1 >= limit) return false;
    if (isExtra) this.shared.used++;
    this.running++;
    return true;
  }
}

/**
 * Runs `task` on up to `limit` items at a time. After a failure, starts no more tasks, waits for
 * the running ones, and throws the first error.
 */
export async function forEachConcurrently<T>(
  limit: number,
  items: readonly T[],
  task: (item: T) => Promise<void>,
): Promise<void> {
  const waiting = items.values();
  const failures: unknown[] = [];
  const work = async (): Promise<void> => {
    for (const item of waiting) {
      if (failures.length > 0) return;
      await task(item).catch((error: unknown) => failures.push(error));
    }
  };
  await Promise.all(Array.from({ length: Math.min(limit, items.length) }, work));
  if (failures.length > 0) throw failures[0];
}
