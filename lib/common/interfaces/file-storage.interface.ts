import type { Readable } from 'node:stream';
import type { MultipartStorage } from './storage.interface.js';

/** A range of bytes in a file. Both `start` and `end` are inclusive. */
export interface ByteRange {
  readonly start: number;
  readonly end: number;
}

/** The metadata of a stored file, as `FileStorage.stat` returns it. */
export interface FileStat {
  readonly size: number;
  readonly contentType: string;
  readonly etag: string;
  readonly lastModified: Date;
  /**
   * The Content-Encoding, such as `gzip`, if the storage reports one. `size` then counts the
   * encoded bytes.
   */
  readonly contentEncoding?: string | undefined;
}

/** A file that `FileStorage.list` yields. */
export interface ListedFile {
  readonly key: string;
  readonly size: number;
  readonly lastModified: Date;
}

/** Options of `FileStorage.signedUrl`. */
export interface SignedUrlOptions {
  /** How long the URL is valid, in milliseconds. Default: five minutes. */
  expiresIn?: number | undefined;
  /** The filename under which a browser saves the file. Default: the end of the key. */
  filename?: string | undefined;
  /**
   * Whether a browser saves the file or shows it. Default `'attachment'`. A type that a browser
   * would run is never shown inline.
   */
  disposition?: 'attachment' | 'inline' | undefined;
  /** The Content-Type to serve the file with. Default: the stored type. */
  contentType?: string | undefined;
  /** The Cache-Control to serve the file with, which is made private. Default `'no-cache'`. */
  cacheControl?: string | undefined;
}

/**
 * A storage whose files can be used after the request. Each method takes a key, or a `location`
 * from this storage. Any other text, such as a client might send, is treated as a file that does
 * not exist.
 *
 * @example
 * constructor(@InjectStorage('avatars') private readonly avatars: FileStorage) {}
 */
export interface FileStorage extends MultipartStorage {
  /**
   * Returns a stream of the file, or of a range of it. Throws `FILE_NOT_FOUND` if the file does not
   * exist.
   */
  open(key: string, range?: ByteRange): Promise<Readable>;
  stat(key: string): Promise<FileStat | undefined>;
  /**
   * Writes a file atomically: either all of it is stored or none. The write is not rolled back if
   * the request fails.
   */
  put(
    key: string,
    content: Uint8Array | Readable,
    options?: { contentType?: string },
  ): Promise<void>;
  /** Deletes a file. Does not throw if the file does not exist. */
  delete(key: string): Promise<void>;
  /** Returns a temporary URL from which the file can be downloaded. S3 only. */
  signedUrl?(key: string, options?: SignedUrlOptions): Promise<string>;
  /**
   * Where anyone can fetch the files, for `FileUrls.public`: an address to which a key is added, or
   * a function that gives a key's URL.
   */
  readonly publicUrl?: string | ((key: string) => string) | undefined;
  /**
   * Lists the files whose keys start with `prefix`, in no particular order. This package's
   * `FileStorage` implementations all have this method.
   */
  list?(prefix?: string): AsyncIterable<ListedFile>;
  /**
   * Where the storage keeps staged files. The `staging` option requires it, and this package's
   * `FileStorage` implementations all have one.
   */
  readonly stagingArea?: StagingArea;
}

/** The HTTP request with which a client uploads one file directly to a storage. */
export interface DirectRequest {
  readonly url: string;
  readonly method: 'PUT';
  readonly headers: Readonly<Record<string, string>>;
}

/** Identifies one version of an entry in a staging area. */
export interface StagedVersion {
  readonly size: number;
  readonly etag: string;
  /** Any further value that changes when the entry is written again, such as a version id. */
  readonly revision?: string;
}

/**
 * The part of a storage where staged files wait, which no file's key can reach. The library chooses
 * the entries' names, in the form `folder/entry`. A write must be visible to `list` and `stat`, in
 * every process, as soon as it has resolved.
 */
export interface StagingArea {
  /** Writes an entry atomically: either all of it is stored or none. */
  write(name: string, content: Readable): Promise<void>;
  stat(name: string): Promise<StagedVersion | undefined>;
  /**
   * Returns a stream of a range of an entry. If clients can write to the area, the call must fail
   * unless the entry still has this `etag`.
   */
  open(name: string, range: ByteRange, etag: string): Promise<Readable>;
  /**
   * Lists the names of the entries in `folder`, or in all folders. May leave out the names that
   * sort before `after`.
   */
  list(folder?: string, after?: string): Promise<string[]>;
  /** Removes an entry. Does not throw if the entry does not exist. */
  remove(name: string): Promise<void>;
  /**
   * Returns a signed request that lets a client write exactly `size` bytes to the entry, valid for
   * `expiresIn` milliseconds.
   */
  presign?(name: string, size: number, expiresIn: number): Promise<DirectRequest>;
}
