import type { FileReference } from './file-reference.interface.js';
import type { MultipartStorage } from './storage.interface.js';

/**
 * A stored file's key or reference, as a database row may hold it. `null`, `undefined` and an empty
 * string mean that there is no file.
 */
export type KeyOrReference = string | FileReference | null | undefined;

/**
 * The content that `FileTransaction.put` accepts: text, bytes, a Node or web stream, a `Blob`, a
 * `File` or a `MultipartFile`.
 */
export type FileContent =
  | string
  | Uint8Array
  | AsyncIterable<Uint8Array | string>
  | { getReader(): unknown }
  | { stream(): unknown };

/** Options of `FileTransaction.delete`. */
export interface DeleteFileOptions {
  /**
   * The storage to delete from, for keys and for references that name no storage. Default: the
   * route's `storage`.
   */
  storage?: MultipartStorage | string | undefined;
}

/** Options of `FileTransaction.put`. */
export interface PutFileOptions {
  /** The file's name. Default: the content's own name, or else the key. */
  filename?: string | undefined;
  /**
   * The file's Content-Type. Default: the content's own, or by the filename. A type that a browser
   * would run is not kept.
   */
  contentType?: string | undefined;
  /**
   * Where to store the file: a storage, or a name in `storages`. Default: the route's `storage`.
   */
  storage?: MultipartStorage | string | undefined;
}

/**
 * A request's changes to stored files. Unless you call `commit()` or `rollback()` first, the way
 * that the request ends decides whether they are kept or rolled back.
 */
export interface FileTransactionMethods {
  /**
   * Deletes files once the request has succeeded. Take the keys or references from your database,
   * never from the client.
   */
  delete(old: KeyOrReference | readonly KeyOrReference[], options?: DeleteFileOptions): void;
  /** Stores content under a generated key. The file is rolled back with the request. */
  put(content: FileContent, options?: PutFileOptions): Promise<FileReference>;
  /**
   * Registers a callback that runs once after the files are kept, and never after a rollback. An
   * error that the callback throws is logged.
   */
  onCommit(callback: () => unknown): void;
  /**
   * Keeps the new files permanently, deletes the old ones, and runs the callbacks. Call it after
   * your database's COMMIT.
   */
  commit(): Promise<void>;
  /**
   * Removes the new files, and cancels the deletions and callbacks, even if the handler then
   * returns normally.
   */
  rollback(): Promise<void>;
}
