import { supersedeClaim } from './key-claims.js';

/** By the identity of a key: what the next task for that key waits for. */
const queues = new Map<string, Promise<unknown>>();

/** Runs the tasks of one key one after the other, so that each can check the key and then act. */
export function withKeyLock<T>(identity: string, task: () => Promise<T>): Promise<T> {
  const result = (queues.get(identity) ?? Promise.resolve()).then(task);
  const last = Promise.allSettled([result]).then(() => {
    if (queues.get(identity) === last) queues.delete(identity);
  });
  queues.set(identity, last);
  return result;
}

/** For `put` and `delete`, which the rollback of an upload to the same key must not undo. */
export function overwriteKey(identity: string, change: () => Promise<unknown>): Promise<void> {
  return withKeyLock(identity, async () => {
    await change();
    supersedeClaim(identity);
  });
}
