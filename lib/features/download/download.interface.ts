import type { ByteRange } from '../../common/interfaces/file-storage.interface.js';

/** Options of every `FileDownload`. */
export interface FileDownloadOptions {
  /** The name to save under; any text is safe. */
  filename?: string;
  /** Default: by the filename's extension, else `application/octet-stream`. */
  contentType?: string;
  /** Default `'attachment'`. */
  disposition?: 'attachment' | 'inline';
  etag?: string;
  lastModified?: Date;
}

/** Options of `FileDownload.fromPath`. */
export interface PathDownloadOptions extends FileDownloadOptions {
  /** The path is taken from here and may not leave it. Set it when a client names the file. */
  root?: string;
}

/** Options of `FileDownload.fromStream`. */
export interface StreamDownloadOptions extends FileDownloadOptions {
  /** In bytes. Without it there is no Content-Length, and no ranges. */
  length?: number;
}

/** Options of `FileDownload.fromStorage`. */
export interface StorageDownloadOptions extends FileDownloadOptions {
  /** Sends the client to a signed URL, where the storage has those. Otherwise the file is streamed. */
  redirect?: boolean;
  /** How long that URL works, in milliseconds. Default: five minutes. */
  expiresIn?: number;
}

/** If it is a stream, it is destroyed when the response is over. */
type Chunks = AsyncIterable<Buffer | string>;

/** Content that is ready to be sent, with what is known about it. */
export interface DownloadSource extends StreamDownloadOptions {
  contentEncoding?: string | undefined;
  /** May throw `SourceChanged`. */
  read(range: ByteRange | undefined): Chunks | Promise<Chunks>;
  /** In place of `read`, if it is little. It may give fewer bytes than were asked for. */
  readAtOnce?(start: number, size: number): Promise<Buffer> | undefined;
  /** A URL to send the client to, in place of the content. */
  redirect?(contentType: string): Promise<string> | undefined;
  /** Called once nothing more will be read, whether or not anything was read. */
  close?(): unknown;
}
