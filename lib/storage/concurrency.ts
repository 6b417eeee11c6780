import type { MultipartStorage } from '../common/interfaces/storage.interface.js';

/** Not enumerable: `{ ...storage, store }` is a user's own storage, which has promised nothing. */
export function withConcurrency<Storage extends MultipartStorage>(
  storage: Storage,
  concurrency: () => number,
): Storage {
  return Object.defineProperty(storage, 'maxConcurrentFiles', { get: concurrency });
}
