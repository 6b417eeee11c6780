import type { Readable } from 'node:stream';
import type { ExecutionContext } from '@nestjs/common';
import type { ImageSize, MultipartFields, MultipartFile } from './part.interface.js';

/** What is known about a file before its content is stored. */
export type IncomingFile = Pick<
  MultipartFile,
  'fieldName' | 'originalFilename' | 'safeFilename' | 'contentType' | 'detectedType' | 'headers'
> & {
  /** Set by the `image` option. */
  readonly image?: ImageSize | undefined;
};

/** A file in its final place. Exactly one of `keep` and `remove` is called, once. */
export interface StoredFile {
  /** Becomes `file.location`. */
  readonly location: string;
  /** Becomes `file.key`. */
  readonly key?: string;
  /** Becomes `file.storageDetails`. */
  readonly details?: Readonly<Record<string, unknown>>;
  /** Serves `file.bytes()`, `stream()` and the like. */
  open(): Readable | Promise<Readable>;
  /** The request failed: undo the store. */
  remove(): Promise<void>;
  /** The handler succeeded. */
  keep?(): Promise<void>;
  /** @internal Lets `replaces()` reach our storage through one that only passes `store` on. */
  readonly deleter?: FileDeleter;
  /** @internal Set by our storages, unless they have generated the key. */
  readonly chosenKey?: ChosenKey | undefined;
}

/** @internal A key that the app chose, under which other requests may store files too. */
export interface ChosenKey {
  /** The same for every spelling of the key, in any storage object. */
  readonly identity: string;
  /** Whether the file has replaced another, which a rollback would bring back. */
  hasEarlierFile(): boolean;
}

/** @internal One of our storages, as a deletion needs it. */
export interface FileDeleter {
  /** `undefined` for text that is no key or location of this storage. */
  locate(keyOrLocation: string): Promise<{ key: string; identity: string } | undefined>;
  /** `undefined` if there is no such file, or we may not look at it. */
  versionOf(keyOrLocation: string): Promise<FileVersion | undefined>;
  /** Where the storage can, it checks once more that the file is still that `version`. */
  delete(keyOrLocation: string, version?: FileVersion): Promise<void>;
}

/** @internal The file that is under a key at one moment. */
export interface FileVersion {
  /** The id changes when another file goes under the key. */
  readonly id: string;
  readonly etag?: string | undefined;
  /** Whether a record shows that another process has yet to keep this file or roll it back. */
  isUndecidedElsewhere(): Promise<boolean>;
}

/** @internal */
export interface FieldsOfKey extends MultipartFields {
  /** Throws a 400 if `key` has asked for a field that was absent. */
  blameAbsent(part: string): void;
  /** Throws a 400 if a value that `key` has got is at fault. */
  blameValue(isAtFault: (value: string) => boolean): void;
}

/** What a storage can ask of the upload that a file belongs to. */
export interface StoreContext {
  /** Whether `accept` names the file's `detectedType`, and not just a wildcard that covers it. */
  readonly isTypeListed: boolean;
  /** An extension that `accept` allows for the file. For a zip, it is final once the content is read. */
  readonly extension: string | undefined;
  /** The text fields sent so far, nested as for `@Body()`. */
  fields(): Record<string, unknown>;
  /**
   * Runs `publish` once the body has ended and its names are checked, before the handler.
   * If the request is lost first, `remove` is called and `publish` is not.
   */
  whenChecked(publish: () => Promise<void>): void;
  /** @internal Answers the client with what `store` will throw once it has cleaned up. */
  failEarly?(error: unknown): void;
  /** @internal */
  keyFields?(): FieldsOfKey;
  /** @internal Set by `FileTransaction.put`, whose files bypass the storage's `key` option. */
  readonly needsGeneratedKey?: boolean;
  /** @internal Whether the request is lost or decided, so that only its clean-up is left. */
  isRequestOver?(): boolean;
  /** @internal Runs a step that all the request's files take at once, within `maxConcurrentFiles`. */
  inTurn?(task: () => Promise<void>): Promise<void>;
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
  /**
   * Reads `content` to its end. If it fails, removes what was written so far and rejects.
   * `signal` is aborted if the request is lost before its handler runs. A storage that wraps
   * another should pass all five arguments on.
   */
  store(
    content: Readable,
    file: IncomingFile,
    context: ExecutionContext,
    signal?: AbortSignal,
    upload?: StoreContext,
  ): Promise<StoredFile>;
  /**
   * How many files of one request may be under way at once. Above 1, `store` is called for the next
   * file as soon as it has read the last one. Default: one file at a time.
   */
  readonly maxConcurrentFiles?: number | undefined;
  /** Removes what a killed process left behind. Called at start-up and then hourly. */
  sweep?(): Promise<void>;
}

/** The third argument of a storage's `key`. */
export interface KeyDetails {
  /** Those sent before the file. One that is asked for, and then comes after it, gives a 400. */
  readonly fields: MultipartFields;
  /** One that `accept` allows for the content, without a dot. Never the client's own. */
  readonly extension: string | undefined;
}

/** Names a stored file. It always gets `details`, which is a rest so that your own calls need not pass it. */
export type StorageKeyFactory = (
  file: IncomingFile,
  context: ExecutionContext,
  ...details: KeyDetails[]
) => string | Promise<string>;
