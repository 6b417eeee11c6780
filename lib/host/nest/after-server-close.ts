import type { AbstractHttpAdapter } from '@nestjs/core';

/**
 * Has a shutdown that is under way wait for `task` once the server has closed. Nest has no hook
 * there: `beforeApplicationShutdown` comes while requests still arrive, and in
 * `onApplicationShutdown` other modules close their connections, some of them before our turn.
 */
export function afterServerClose(adapter: AbstractHttpAdapter, task: () => Promise<void>): void {
  const close = adapter.close.bind(adapter) as () => unknown;
  adapter.close = async (): Promise<void> => {
    adapter.close = close;
    await close();
    await task();
  };
}
