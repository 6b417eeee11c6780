import type { FileReference } from '../../common/interfaces/file-reference.interface.js';
import type { ReceivedFile } from '../../common/interfaces/part.interface.js';
import { FILE_TYPE, STORED_TYPE } from '../../common/options/part-target.js';

/** The key that marks a stored file. `Symbol.for` lets the ESM and CommonJS builds share it. */
export const IS_STORED = Symbol.for('nestjs-multipart.is-stored');

/* eslint-disable @typescript-eslint/no-unsafe-declaration-merging -- the class is never built */

/** A file in a storage. */
export interface StoredMultipartFile extends ReceivedFile {
  readonly key: string;
  readonly location: string;
  /**
   * Returns a plain JSON reference to the file, to save in a database row or pass to a job.
   * `FileDownload.fromStorage` and `replaces` accept it.
   */
  reference(): FileReference;
  /**
   * Deletes the file `old` once this file is kept. `old` is deleted from the storage that it names,
   * or else from this file's storage.
   */
  replaces(old: string | FileReference | null | undefined): void;
  /**
   * Registers a callback that runs once, after the file is kept, and never after a rollback. An
   * error that the callback throws is logged.
   */
  onKept(callback: () => unknown): void;
}

/**
 * An uploaded file that is in a storage. The type is a class so that the compiler records it in
 * decorator metadata: a parameter or DTO property of this type fails at start-up if it has no
 * storage.
 *
 * @example
 * async set(@MultipartFile('avatar') avatar: StoredMultipartFile) {
 *   avatar.replaces(await this.users.swapAvatar(avatar.reference()));
 * }
 */
export abstract class StoredMultipartFile {
  static [Symbol.hasInstance](value: unknown): boolean {
    return (value as { [IS_STORED]?: boolean } | null | undefined)?.[IS_STORED] === true;
  }
}

Object.defineProperties(StoredMultipartFile, {
  [FILE_TYPE]: { value: true },
  [STORED_TYPE]: { value: true },
});
