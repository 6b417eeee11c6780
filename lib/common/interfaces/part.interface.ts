import type { File } from 'node:buffer';
import type { Readable } from 'node:stream';

/** What fields and files have in common. */
export interface MultipartPartBase {
  readonly fieldName: string;
  readonly isFile: boolean;
  /** The Content-Type that the client declared, in lower case and without parameters. */
  readonly contentType: string;
  /** The part's headers, by lower-case name. */
  readonly headers: Readonly<Record<string, string>>;
  /**
   * The size of the content in bytes. In a `@MultipartStream()`, the number of bytes that have
   * arrived so far.
   */
  readonly size: number;
  bytes(): Promise<Buffer>;
  /**
   * Returns the content as text. A byte-order mark decides the charset, or else the `charset`
   * argument, or else the part's own charset. Rejects if the bytes are invalid in that charset.
   */
  text(charset?: string): Promise<string>;
  stream(): Readable;
}

/** A text part. */
export interface MultipartField extends MultipartPartBase {
  readonly isFile: false;
}

/**
 * An image's size in pixels, as displayed. Width and height are swapped if the image's orientation
 * says that it was taken sideways.
 */
export interface ImageSize {
  readonly width: number;
  readonly height: number;
}

/**
 * An uploaded file, in memory, on disk or in a storage. The content can be read until the request
 * is over, or for as long as a storage keeps it.
 */
export interface ReceivedFile extends MultipartPartBase {
  readonly isFile: true;
  /**
   * The filename that the client sent, without a path, or `''` if it sent none. Never use it as a
   * path.
   */
  readonly originalFilename: string;
  /** A version of the filename that is valid on Linux, macOS and Windows. */
  readonly safeFilename: string;
  readonly isEmpty: boolean;
  /** The media type detected from the content. Only set if the declaration has `accept`. */
  readonly detectedType: string | undefined;
  /** The hash of the content, in hex. Only set with the `digest` option. */
  readonly digest: string | undefined;
  /** The image's width and height. Only set with the `image` option. */
  readonly image?: ImageSize | undefined;
  /** The file's key in its `storage`, with `/` as the separator. Save it to use the file later. */
  readonly key?: string | undefined;
  /** Where the `storage` put the file. */
  readonly location: string | undefined;
  /** Further details that the `storage` reported, such as an S3 bucket and key. */
  readonly storageDetails: Readonly<Record<string, unknown>> | undefined;
  /**
   * Moves or copies the content to `path` atomically: either all of it arrives or none. The folder
   * must exist.
   */
  transferTo(path: string): Promise<void>;
  /** Returns the content as a web `File`, held in memory. */
  toFile(): Promise<File & globalThis.File>;
}

/** A field or a file. Check `isFile` to tell which. */
export type MultipartPart = MultipartField | ReceivedFile;

/** Text fields by name. */
export interface MultipartFields {
  /** Returns the first value under `name`. */
  field(name: string): string | undefined;
  /** Returns every value under `name`, `name[]` and `name[0]`. */
  fields(name: string): string[];
}

/** The fields and files that a request sent. */
export interface ReceivedForm extends MultipartFields {
  /** All parts, in the order in which they were sent. */
  readonly parts: readonly MultipartPart[];
  /** The part names under which files were sent, without duplicates. */
  readonly fileNames: string[];
  /** Returns the first file under `name`. */
  file(name: string): ReceivedFile | undefined;
  /** Returns every file under `name`, `name[]` and `name[0]`, or without a name, all files. */
  files(name?: string): ReceivedFile[];
}

/**
 * A request's parts, yielded as they arrive. Each part can be read once, and only until the next
 * part is asked for.
 */
export type ReceivedStream = AsyncIterable<MultipartPart>;
