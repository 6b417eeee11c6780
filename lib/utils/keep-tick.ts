import { executionAsyncResource } from 'node:async_hooks';

const kept: object[] = [];

/**
 * `process.nextTick` makes a short-lived object for each call. If full garbage collections find none
 * of them alive, as can happen after a busy start, V8 drops their hidden class. From then on the
 * call is six times as slow, and every response makes several. One object that stays prevents that.
 */
export function keepTickObject(): void {
  process.nextTick(() => (kept[0] ??= executionAsyncResource()));
}
