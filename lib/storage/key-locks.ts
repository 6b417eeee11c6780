import { supersedeClaim } from './key-claims.js';
import { addToHistory, logicalTime } from './key-history.js';

/** The promise that the next task for a key must wait for, by key identity. */
const queues = new Map<string, Promise<unknown>>();

/** The identities of the keys whose lock a transaction holds in order to delete their file. */
const beingDeleted = new Set<string>();

/**
 * Runs a task under a key's lock, so that it can check the key and then act without interference.
 */
export function withKeyLock<T>(identity: string, task: () => Promise<T>): Promise<T> {
  const result = (queues.get(identity) ?? Promise.resolve()).then(task);
  const last = Promise.allSettled([result]).then(() => {
    if (queues.get(identity) === last) queues.delete(identity);
  });
  queues.set(identity, last);
  return result;
}

/**
 * Runs the write of a storage's `put` under the key's lock, and records it, so that neither a
 * rollback nor a deletion that was requested earlier undoes it.
 */
export function writeKey(identity: string, write: () => Promise<unknown>): Promise<void> {
  return withKeyLock(identity, async () => {
    await write();
    supersedeClaim(identity);
    addToHistory([identity], { storedAt: logicalTime() });
  });
}

/**
 * Runs a storage's `delete` under the key's lock, and records it, so that a rollback does not undo
 * it. If `whileDeleting` holds the lock already, the deletion runs at once.
 */
export function deleteKey(identity: string, remove: () => Promise<void>): Promise<void> {
  const task = (): Promise<void> => remove().then(() => supersedeClaim(identity));
  return beingDeleted.has(identity) ? task() : withKeyLock(identity, task);
}

/**
 * Holds a key's lock for a task that calls the storage's `delete`, perhaps through the app's code.
 * Meanwhile `deleteKey` does not wait for that lock, which would deadlock.
 */
export function whileDeleting<T>(identity: string, task: () => Promise<T>): Promise<T> {
  return withKeyLock(identity, () => {
    beingDeleted.add(identity);
    return task().finally(() => beingDeleted.delete(identity));
  });
}
