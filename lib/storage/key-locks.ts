import { supersedeClaim } from './key-claims.js';
import { addToHistory, logicalTime } from './key-history.js';

/** By the identity of a key: what the next task for that key waits for. */
const queues = new Map<string, Promise<unknown>>();

/** The keys whose lock a transaction holds in order to delete their file. */
const beingDeleted = new Set<string>();

/** Runs the tasks of one key one after the other, so that each can check the key and then act. */
export function withKeyLock<T>(identity: string, task: () => Promise<T>): Promise<T> {
  const result = (queues.get(identity) ?? Promise.resolve()).then(task);
  const last = Promise.allSettled([result]).then(() => {
    if (queues.get(identity) === last) queues.delete(identity);
  });
  queues.set(identity, last);
  return result;
}

/** For a storage's `put`, which neither a rollback nor an earlier deletion may undo. */
export function writeKey(identity: string, write: () => Promise<unknown>): Promise<void> {
  return withKeyLock(identity, async () => {
    await write();
    supersedeClaim(identity);
    addToHistory([identity], { storedAt: logicalTime() });
  });
}

/** For a storage's `delete`, which a rollback may not undo. */
export function deleteKey(identity: string, remove: () => Promise<void>): Promise<void> {
  const task = (): Promise<void> => remove().then(() => supersedeClaim(identity));
  return beingDeleted.has(identity) ? task() : withKeyLock(identity, task);
}

/** Holds the lock for a task that calls the storage's `delete`, perhaps through code of the app's. */
export function whileDeleting<T>(identity: string, task: () => Promise<T>): Promise<T> {
  return withKeyLock(identity, () => {
    beingDeleted.add(identity);
    return task().finally(() => beingDeleted.delete(identity));
  });
}
