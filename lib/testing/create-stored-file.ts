import { randomUUID } from 'node:crypto';
import { Aftermath } from '../form/aftermath.js';
import type { StoredMultipartFile } from '../form/stored-file.js';
import type { FileStorage } from '../interfaces/file-storage.interface.js';
import { buildFile, type TestFileOptions } from './create-multipart-file.js';
import { memoryStorage } from './memory.storage.js';

/** Options of `createStoredFile`. */
export interface TestStoredFileOptions extends TestFileOptions {
  /** Where the content is put, and where `replaces` deletes. Default: a new `memoryStorage()`. */
  storage?: FileStorage;
}

/** A stored file whose request the test ends. */
export interface TestStoredFile extends StoredMultipartFile {
  /** Does what follows a request that succeeds. It rejects with what an app would only log. */
  keep(): Promise<void>;
}

/**
 * A real `StoredMultipartFile`, for tests that need no HTTP.
 *
 * @example
 * const avatar = await createStoredFile({ storage, originalFilename: 'me.png', content: png });
 * await controller.set(avatar);
 * await avatar.keep();
 */
export async function createStoredFile({
  storage = memoryStorage(),
  ...options
}: TestStoredFileOptions = {}): Promise<TestStoredFile> {
  const { key = randomUUID(), location = key } = options;
  const errors: unknown[] = [];
  const aftermath = new Aftermath(storage, { key, location }, (_, error) => errors.push(error));
  const file = buildFile({ ...options, key, location }, aftermath);
  await storage.put(key, await file.bytes(), { contentType: file.reference().contentType });
  async function keep(): Promise<void> {
    await Aftermath.follow([aftermath]);
    if (errors.length > 0) throw errors.splice(0)[0];
  }
  return Object.defineProperty(file, 'keep', { value: keep }) as unknown as TestStoredFile;
}
