import type { Readable } from 'node:stream';
import type { ExecutionContext } from '@nestjs/common';
import type { MultipartFile } from '../form/part.interface.js';

/** What is known about a file before its content is stored. */
export type IncomingFile = Pick<
  MultipartFile,
  'fieldName' | 'originalFilename' | 'safeFilename' | 'contentType' | 'detectedType' | 'headers'
>;

/** A file in its final place. Exactly one of `keep` and `remove` is called, once. */
export interface StoredFile {
  /** Becomes `file.location`. */
  readonly location: string;
  /** Becomes `file.storageDetails`. */
  readonly details?: Readonly<Record<string, unknown>>;
  /** Serves `file.bytes()`, `stream()` and the like. */
  open(): Readable | Promise<Readable>;
  /** The request failed: undo the store. */
  remove(): Promise<void>;
  /** The handler succeeded. */
  keep?(): Promise<void>;
}

/**
 * Streams files to their final place.
 *
 * @example
 * const blobs = new Map<string, Buffer>();
 * const storage: MultipartStorage = {
 *   async store(content) {
 *     const id = randomUUID();
 *     blobs.set(id, await buffer(content));
 *     return {
 *       location: id,
 *       open: () => Readable.from([blobs.get(id)]),
 *       remove: async () => void blobs.delete(id),
 *     };
 *   },
 * };
 */
export interface MultipartStorage {
  /** Reads `content` to its end. If it fails, removes what was written so far and rejects. */
  store(content: Readable, file: IncomingFile, context: ExecutionContext): Promise<StoredFile>;
  /** Removes what a killed process left behind. Called at start-up and then hourly. */
  sweep?(): Promise<void>;
}

/** Names a stored file. */
export type StorageKeyFactory = (
  file: IncomingFile,
  context: ExecutionContext,
) => string | Promise<string>;
