import type { Readable } from 'node:stream';
import type { ExecutionContext } from '@nestjs/common';
import type { ImageSize, MultipartFields, ReceivedFile } from './part.interface.js';

/** What is known about a file before its content is stored. */
export type IncomingFile = Pick<
  ReceivedFile,
  'fieldName' | 'originalFilename' | 'safeFilename' | 'contentType' | 'detectedType' | 'headers'
> & {
  /** The image's width and height. Only set with the `image` option. */
  readonly image?: ImageSize | undefined;
};

/** A file that a storage has stored. Exactly one of `keep` and `remove` is called, once. */
export interface StoredFile {
  /** Where the file is stored. The handler sees it as `file.location`. */
  readonly location: string;
  /** The file's key in the storage. The handler sees it as `file.key`. */
  readonly key?: string;
  /** Further details about the file. The handler sees them as `file.storageDetails`. */
  readonly details?: Readonly<Record<string, unknown>>;
  /** Returns a stream of the stored content, for `file.bytes()`, `file.stream()` and the like. */
  open(): Readable | Promise<Readable>;
  /** Undoes the store. Called when the file is rolled back, as after a failed request. */
  remove(): Promise<void>;
  /** Called when the file is kept, as after a handler that succeeded. */
  keep?(): Promise<void>;
  /**
   * @internal The deleter of the built-in storage that holds the file. Lets `replaces()` reach that
   * storage through a wrapper that forwards only `store`.
   */
  readonly deleter?: FileDeleter;
  /**
   * @internal The file's key, if the app chose it. The built-in storages leave this unset for a
   * generated key.
   */
  readonly chosenKey?: ChosenKey | undefined;
}

/** @internal A key that the app chose, under which other requests may store files too. */
export interface ChosenKey {
  /** An id that is equal for every spelling of the key, and in every storage object. */
  readonly identity: string;
  /** Whether the file has replaced another, which a rollback would bring back. */
  hasEarlierFile(): boolean;
}

/** @internal The operations of a built-in storage that a deletion needs. */
export interface FileDeleter {
  /**
   * Returns a file's key and the key's identity, or `undefined` if the text is not a key or
   * location of this storage.
   */
  locate(keyOrLocation: string): Promise<{ key: string; identity: string } | undefined>;
  /**
   * Returns the file's current version, or `undefined` if the file does not exist or the storage
   * denies access to it.
   */
  versionOf(keyOrLocation: string): Promise<FileVersion | undefined>;
  /**
   * Deletes the file. A storage that is able to checks once more that the file is still at
   * `version`.
   */
  delete(keyOrLocation: string, version?: FileVersion): Promise<void>;
}

/** @internal Identifies the file that is stored under a key at one moment. */
export interface FileVersion {
  /** An id that changes when another file is stored under the key. */
  readonly id: string;
  readonly etag?: string | undefined;
  /** Whether a record shows that another process has yet to keep this file or roll it back. */
  isUndecidedElsewhere(): Promise<boolean>;
}

/** @internal */
export interface FieldsOfKey extends MultipartFields {
  /** Throws a 400 if the `key` function has asked for a field that was absent. */
  blameAbsent(part: string): void;
  /** Throws a 400 if `isAtFault` matches a value that the `key` function has read. */
  blameValue(isAtFault: (value: string) => boolean): void;
}

/**
 * What a storage can find out about the upload that a file belongs to. The fifth argument of
 * `MultipartStorage.store`.
 */
export interface StoreContext {
  /** Whether `accept` names the file's `detectedType`, and not just a wildcard that covers it. */
  readonly isTypeListed: boolean;
  /**
   * An extension that `accept` allows for the file. For a zip, the extension is final only once the
   * content has been read.
   */
  readonly extension: string | undefined;
  /** Returns the text fields sent so far, nested as for `@Body()`. */
  fields(): Record<string, unknown>;
  /**
   * Registers `publish` to run once the body has ended and its part names are checked, before the
   * handler. If the request fails first, `remove` is called and `publish` is not.
   */
  whenChecked(publish: () => Promise<void>): void;
  /**
   * @internal Fails the request at once, with the error that `store` will throw after it has
   * cleaned up.
   */
  failEarly?(error: unknown): void;
  /** @internal */
  keyFields?(): FieldsOfKey;
  /**
   * @internal Whether to generate a key and bypass the storage's `key` option, as
   * `FileTransaction.put` requires.
   */
  readonly needsGeneratedKey?: boolean;
  /** @internal The folder for a generated key, with its slash. A variant gets its original's. */
  readonly folder?: string;
  /**
   * @internal Whether the request has failed or the file's outcome is decided, so that only
   * clean-up is left.
   */
  isRequestOver?(): boolean;
  /**
   * @internal Runs `task` within the storage's `maxConcurrentFiles`. Meant for a step that all the
   * request's files reach at the same time.
   */
  withinLimit?(task: () => Promise<void>): Promise<void>;
}

/**
 * A destination that files are streamed to while they are uploaded.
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
  /**
   * Stores a file, reading `content` to its end. On a failure, the method must remove what it has
   * written and reject. `signal` is aborted if the request fails before its handler runs. A storage
   * that wraps another should pass all five arguments on.
   */
  store(
    content: Readable,
    file: IncomingFile,
    context: ExecutionContext,
    signal?: AbortSignal,
    upload?: StoreContext,
  ): Promise<StoredFile>;
  /**
   * How many files of one request may be stored at once. Above 1, `store` is called for the next
   * file as soon as it has read the previous file's content. Default: one file at a time.
   */
  readonly maxConcurrentFiles?: number | undefined;
  /** Removes what a killed process left behind. Called at start-up and then hourly. */
  sweep?(): Promise<void>;
}

/** The third argument of a storage's `key` function. */
export interface KeyDetails {
  /**
   * The fields sent before the file. If `key` asks for a field that then arrives after the file,
   * the request gets a 400.
   */
  readonly fields: MultipartFields;
  /**
   * An extension that `accept` allows for the file's content, without a dot. Never the client's own
   * extension.
   */
  readonly extension: string | undefined;
}

/**
 * Returns the key for a stored file. The library always passes `details`, which is a rest parameter
 * only so that your own calls can leave it out.
 */
export type StorageKeyFactory = (
  file: IncomingFile,
  context: ExecutionContext,
  ...details: KeyDetails[]
) => string | Promise<string>;
