/** A storage, as far as lanes care. */
export interface HasConcurrencyLimit {
  readonly maxConcurrentFiles?: number | undefined;
}

/** How many tasks an app's requests have under way, beyond one each. */
export interface SharedConcurrency {
  used: number;
}

export function takesSeveral({ maxConcurrentFiles = 1 }: HasConcurrencyLimit): boolean {
  return maxConcurrentFiles > 1;
}

/**
 * Bounds one request's work in storages, and starts it in order. One task may always run. Further
 * ones share their room with all other requests, so that large forms leave sockets for the rest.
 */
export class ConcurrencyLimiter {
  private running = 0;
  private readonly waiting: { limit: number; start: () => void }[] = [];

  constructor(private readonly shared: SharedConcurrency) {}

  /** A storage that has no `maxConcurrentFiles` is not held back: its caller decides when to call it. */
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
      // The failure must get the chance to cancel those that wait.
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

/** Runs `task` on up to `limit` items at a time. After a failure it starts no more, and waits for the rest. */
export async function forEachAtOnce<T>(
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
