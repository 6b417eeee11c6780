import type { Readable } from 'node:stream';
import type { MultipartStorage } from './storage.interface.js';

/** The first and last byte wanted, both included. */
export interface ByteRange {
  readonly start: number;
  readonly end: number;
}

/** What is known about a stored file. */
export interface FileStat {
  readonly size: number;
  readonly contentType: string;
  readonly etag: string;
  readonly lastModified: Date;
  /** Such as `gzip`, if the storage says that the bytes are encoded. `size` counts those. */
  readonly contentEncoding?: string | undefined;
}

/** One file of `FileStorage.list`. */
export interface ListedFile {
  readonly key: string;
  readonly size: number;
  readonly lastModified: Date;
}

/** Options of `FileStorage.signedUrl`. */
export interface SignedUrlOptions {
  /** In milliseconds. Default: five minutes. */
  expiresIn?: number | undefined;
  /** The name to save under. Default: the end of the key. */
  filename?: string | undefined;
  /** Default `'attachment'`. A type that a browser would run is never shown inline. */
  disposition?: 'attachment' | 'inline' | undefined;
  /** Default: the stored type. */
  contentType?: string | undefined;
}

/**
 * A storage whose files can be used after the request. Each method takes a key, or a `location`
 * of this storage. Any other text, as a client might send, is a file that does not exist.
 *
 * @example
 * constructor(@InjectStorage('avatars') private readonly avatars: FileStorage) {}
 */
export interface FileStorage extends MultipartStorage {
  /** Throws `FILE_NOT_FOUND` for a key that is not there. */
  open(key: string, range?: ByteRange): Promise<Readable>;
  stat(key: string): Promise<FileStat | undefined>;
  /** Whole or not at all. It is not undone if the request fails. */
  put(
    key: string,
    content: Uint8Array | Readable,
    options?: { contentType?: string },
  ): Promise<void>;
  /** No error if the file is gone. */
  delete(key: string): Promise<void>;
  /** A URL from which the file can be fetched for a while. S3 only. */
  signedUrl?(key: string, options?: SignedUrlOptions): Promise<string>;
  /** The files whose keys start with `prefix`, in no set order. The storages of this package have it. */
  list?(prefix?: string): AsyncIterable<ListedFile>;
  /** Needed for `staging`. The storages of this package have it. */
  readonly stagingArea?: StagingArea;
}

/** How a client sends one file straight to a storage. */
export interface DirectRequest {
  readonly url: string;
  readonly method: 'PUT';
  readonly headers: Readonly<Record<string, string>>;
}

/** One state of an entry in a staging area. */
export interface StagedVersion {
  readonly size: number;
  readonly etag: string;
  /** Whatever else changes when the entry is written again. */
  readonly revision?: string;
}

/**
 * A place that no key reaches, where staged files wait. Names are ours, as `folder/entry`.
 * A write must show in `list` and `stat`, in every process, as soon as it has resolved.
 */
export interface StagingArea {
  /** Whole or not at all. */
  write(name: string, content: Readable): Promise<void>;
  stat(name: string): Promise<StagedVersion | undefined>;
  /** If clients can write to the area, it must fail unless the entry still has this `etag`. */
  open(name: string, range: ByteRange, etag: string): Promise<Readable>;
  /** The names in one folder, or in all. It may leave out those that sort before `after`. */
  list(folder?: string, after?: string): Promise<string[]>;
  /** No error if it is gone. */
  remove(name: string): Promise<void>;
  /** Lets a client write exactly `size` bytes, for `expiresIn` milliseconds. */
  presign?(name: string, size: number, expiresIn: number): Promise<DirectRequest>;
}
