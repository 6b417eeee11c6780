import type { FileReference } from './file-reference.interface.js';
import type { MultipartStorage } from './storage.interface.js';

/** A stored file, as a row may hold it. `null`, `undefined` and empty text stand for no file. */
export type KeyOrReference = string | FileReference | null | undefined;

/** Text, bytes, a Node or web stream, a `Blob`, a `File` or a `MultipartFile`. */
export type FileContent =
  | string
  | Uint8Array
  | AsyncIterable<Uint8Array | string>
  | { getReader(): unknown }
  | { stream(): unknown };

/** Options of `FileTransaction.delete`. */
export interface DeleteFileOptions {
  /** For keys, and for references that name no storage. Default: the route's `storage`. */
  storage?: MultipartStorage | string | undefined;
}

/** Options of `FileTransaction.put`. */
export interface PutFileOptions {
  /** Default: the content's own name, or else the key. */
  filename?: string | undefined;
  /** Default: the content's own, or by the filename. One that a browser would run is not kept. */
  contentType?: string | undefined;
  /** A storage, or a name in `storages`. Default: the route's `storage`. */
  storage?: MultipartStorage | string | undefined;
}

/** What a request does to stored files. Unless you decide first, the way that it ends decides. */
export interface FileTransaction {
  /** Deletes files once the request has succeeded. Take them from your database, never from the client. */
  delete(old: KeyOrReference | readonly KeyOrReference[], options?: DeleteFileOptions): void;
  /** Stores content under a generated key. It is rolled back with the request. */
  put(content: FileContent, options?: PutFileOptions): Promise<FileReference>;
  /** Runs once, after the files are kept, and never after a rollback. What it throws is logged. */
  onCommit(callback: () => unknown): void;
  /** Keeps the new files for good, deletes the old ones, and calls back. Call it after your COMMIT. */
  commit(): Promise<void>;
  /** Removes the new files, and drops the deletions and callbacks, even if the handler then returns. */
  rollback(): Promise<void>;
}
