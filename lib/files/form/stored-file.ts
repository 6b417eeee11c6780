import type { FileReference } from '../../common/interfaces/file-reference.interface.js';
import type { MultipartFile } from '../../common/interfaces/part.interface.js';
import { FILE_TYPE, STORED_TYPE } from '../../common/options/part-target.js';

/** Registered, so that the ESM and CommonJS builds see the same one. */
export const IS_STORED = Symbol.for('nestjs-multipart.is-stored');

/* eslint-disable @typescript-eslint/no-unsafe-declaration-merging -- the class is never built */

/** A file in a storage. */
export interface StoredMultipartFile extends MultipartFile {
  readonly key: string;
  readonly location: string;
  /** Plain JSON for a row or a job. `FileDownload.fromStorage` and `replaces` take it. */
  reference(): FileReference;
  /** Deletes `old` once this file is kept: from the storage that it names, or else from this file's. */
  replaces(old: string | FileReference | null | undefined): void;
  /** Runs once, after the file is kept, and never after a rollback. What it throws is logged. */
  onKept(callback: () => unknown): void;
}

/**
 * A file in a storage. It is a class so that the compiler records it: a parameter or a DTO property
 * of this type fails at start-up if it has no storage.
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
