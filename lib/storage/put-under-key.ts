import type { Readable } from 'node:stream';
import type { FileStorage } from '../common/interfaces/file-storage.interface.js';
import type { MultipartStorage, StoredFile } from '../common/interfaces/storage.interface.js';
import { hasMethod } from '../common/utils/type-guards.js';
import { deleterOfStorage } from './file-deleter.js';

/**
 * Whether a file that must get a new key is written with the storage's `put()`. A custom storage's
 * `store()` might choose a key that is in use.
 */
export function needsPutForNewKey(storage: MultipartStorage): storage is FileStorage {
  return !deleterOfStorage(storage) && hasMethod(storage, 'put') && hasMethod(storage, 'delete');
}

export async function putUnder(
  key: string,
  storage: FileStorage,
  content: Readable,
  contentType: string,
): Promise<StoredFile> {
  await storage.put(key, content, { contentType });
  return storedUnder(storage, key);
}

/** Returns the `StoredFile` for a file that was written with the storage's `put()`. */
export function storedUnder(storage: FileStorage, key: string): StoredFile {
  return { key, location: key, open: () => storage.open(key), remove: () => storage.delete(key) };
}
