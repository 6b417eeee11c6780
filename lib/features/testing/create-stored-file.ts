import { randomUUID } from 'node:crypto';
import type { FileStorage } from '../../common/interfaces/file-storage.interface.js';
import type { FileFacts, UploadedFile } from '../../files/form/file.js';
import type { StoredMultipartFile } from '../../files/form/stored-file.js';
import type { FileTransaction } from '../../upload/transaction/file-transaction.decorator.js';
import { createFileTransaction } from './create-file-transaction.js';
import { buildFile, type TestFileOptions } from './create-multipart-file.js';
import { joinTransaction } from './join-transaction.js';

/** Options of `createStoredFile`. */
export interface TestStoredFileOptions extends TestFileOptions {
  /**
   * The storage that gets the content, and in which `replaces()` deletes. Default: the
   * transaction's.
   */
  storage?: FileStorage;
  /** The `createFileTransaction()` that keeps the file or rolls it back. Default: a new one. */
  transaction?: FileTransaction;
  /** The files that `reference()` has in `variants`, by name. */
  variants?: Readonly<Record<string, TestFileOptions>>;
}

/** A stored file from `createStoredFile`. The test calls `keep()` in place of a request's end. */
export interface TestStoredFile extends StoredMultipartFile {
  /**
   * Commits the file's transaction, as a successful request would. Rejects with any error that an
   * app would only log.
   */
  keep(): Promise<void>;
}

/**
 * Creates a real `StoredMultipartFile`, for tests that need no HTTP.
 *
 * @example
 * const avatar = await createStoredFile({ storage, originalFilename: 'me.png', content: png });
 * await controller.set(avatar);
 * await avatar.keep();
 */
export async function createStoredFile({
  storage: given,
  transaction = createFileTransaction({ storage: given }),
  variants,
  ...options
}: TestStoredFileOptions = {}): Promise<TestStoredFile> {
  async function store(own: TestFileOptions, more?: FileFacts['variants']): Promise<UploadedFile> {
    const { key = randomUUID(), location = key } = own;
    const { actions, storage } = joinTransaction(transaction, given, { key, location });
    const file = buildFile({ ...own, key, location, variants: more }, actions);
    await storage.put(key, await file.bytes(), { contentType: file.reference().contentType });
    return file;
  }
  const { originalFilename } = options;
  const made = Object.entries(variants ?? {}).map(
    async ([name, own]) => [name, await store({ originalFilename, ...own })] as const,
  );
  const file = await store(options, variants && Object.fromEntries(await Promise.all(made)));
  const keep = (): Promise<void> => transaction.commit();
  return Object.defineProperty(file, 'keep', { value: keep }) as unknown as TestStoredFile;
}
