import type { AbstractHttpAdapter } from '@nestjs/core';

/**
 * Makes the shutdown in progress run and await `task` right after the server has closed, by
 * wrapping the adapter's `close()`. Nest has no hook at that point: `beforeApplicationShutdown`
 * runs while requests still arrive, and in `onApplicationShutdown` other modules close their
 * connections, some of them before our hook runs.
 */
export function afterServerClose(adapter: AbstractHttpAdapter, task: () => Promise<void>): void {
  const close = adapter.close.bind(adapter) as () => unknown;
  adapter.close = async (): Promise<void> => {
    adapter.close = close;
    await close();
    await task();
  };
}
