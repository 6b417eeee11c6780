import type { ByteRange } from '../../common/interfaces/file-storage.interface.js';

/** Options of every `FileDownload`. */
export interface FileDownloadOptions {
  /** The name under which the client saves the file. Any text is safe to pass. */
  filename?: string;
  /**
   * The response's Content-Type. Default: by the filename's extension, else
   * `application/octet-stream`.
   */
  contentType?: string;
  /** Whether a browser saves the file or shows it. Default `'attachment'`. */
  disposition?: 'attachment' | 'inline';
  /** The response's Cache-Control. Default `'private, no-cache'`. */
  cacheControl?: string;
  etag?: string;
  lastModified?: Date;
}

/** Options of `FileDownload.fromPath`. */
export interface PathDownloadOptions extends FileDownloadOptions {
  /**
   * The folder against which the path is resolved. A path that leaves the folder gets a 404. Set
   * `root` whenever a client names the file.
   */
  root?: string;
}

/** Options of `FileDownload.fromStream`. */
export interface StreamDownloadOptions extends FileDownloadOptions {
  /**
   * The content's length in bytes. Without a length, the response has no Content-Length and does
   * not support ranges.
   */
  length?: number;
}

/** Options of `FileDownload.fromStorage`. */
export interface StorageDownloadOptions extends FileDownloadOptions {
  /**
   * Redirects the client to a signed URL, if the storage can sign URLs. Otherwise the file is
   * streamed.
   */
  redirect?: boolean;
  /** How long the signed URL of `redirect` works, in milliseconds. Default: five minutes. */
  expiresIn?: number;
}

/** The chunks of a download's content. A stream is destroyed when the response is over. */
type Chunks = AsyncIterable<Buffer | string>;

/** A download's content, opened and ready to send, with its metadata. */
export interface DownloadSource extends StreamDownloadOptions {
  contentEncoding?: string | undefined;
  /** Whether `lastModified` may have been cut to whole seconds, as a bucket's is. */
  isTimeRounded?: boolean;
  /** Reads `range`, or the whole content. May throw `SourceChanged`. */
  read(range: ByteRange | undefined): Chunks | Promise<Chunks>;
  /**
   * Reads a small range into one buffer, or returns `undefined` if `read()` should be used. The
   * buffer may have fewer than `size` bytes.
   */
  readAtOnce?(start: number, size: number): Promise<Buffer> | undefined;
  /** Returns a URL to redirect the client to, or `undefined` if the content should be sent. */
  redirect?(contentType: string): Promise<string> | undefined;
  /** Called once nothing more will be read, whether or not anything was read. */
  close?(): unknown;
}
