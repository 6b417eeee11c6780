import type { MultipartStorage } from '../common/interfaces/storage.interface.js';

/**
 * Defines `maxConcurrentFiles` on a storage. The property is not enumerable, so that
 * `{ ...storage, store }` does not copy it: the app's own `store` may not be safe to run
 * concurrently.
 */
export function withConcurrency<Storage extends MultipartStorage>(
  storage: Storage,
  concurrency: () => number,
): Storage {
  return Object.defineProperty(storage, 'maxConcurrentFiles', { get: concurrency });
}
