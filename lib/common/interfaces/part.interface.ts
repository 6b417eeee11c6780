import type { File } from 'node:buffer';
import type { Readable } from 'node:stream';

/** What fields and files have in common. */
export interface MultipartPartBase {
  readonly fieldName: string;
  readonly isFile: boolean;
  /** As the client declared it, in lower case and without parameters. */
  readonly contentType: string;
  /** By lower-case name. */
  readonly headers: Readonly<Record<string, string>>;
  /** Bytes of content. In a `@MultipartStream()`, those that have arrived so far. */
  readonly size: number;
  bytes(): Promise<Buffer>;
  /** Decodes by a byte-order mark, else `charset`, else the part's. Invalid bytes are an error. */
  text(charset?: string): Promise<string>;
  stream(): Readable;
}

/** A text part. */
export interface MultipartField extends MultipartPartBase {
  readonly isFile: false;
}

/** In pixels, as displayed: a photo that its camera held sideways has them swapped. */
export interface ImageSize {
  readonly width: number;
  readonly height: number;
}

/** An uploaded file, in memory, on disk or in a storage. Readable until the request is over, or for as long as a storage keeps it. */
export interface MultipartFile extends MultipartPartBase {
  readonly isFile: true;
  /** The client's name for it, without a path; `''` if none. Never use it as a path. */
  readonly originalFilename: string;
  /** A name that Linux, macOS and Windows all take. */
  readonly safeFilename: string;
  readonly isEmpty: boolean;
  /** What the content is. Set when the declaration has `accept`. */
  readonly detectedType: string | undefined;
  /** In hex. Set by the `digest` option. */
  readonly digest: string | undefined;
  /** Set by the `image` option. */
  readonly image?: ImageSize | undefined;
  /** Its name within its `storage`, with `/`. Save this to use the file later. */
  readonly key?: string | undefined;
  /** Where the `storage` put it. */
  readonly location: string | undefined;
  /** What else the `storage` reported, such as an S3 bucket and key. */
  readonly storageDetails: Readonly<Record<string, unknown>> | undefined;
  /** Moves or copies the content to `path`, whole or not at all. The folder must exist. */
  transferTo(path: string): Promise<void>;
  /** The content as a web `File`, held in memory. */
  toFile(): Promise<File & globalThis.File>;
}

/** A field or a file; `isFile` tells which. */
export type MultipartPart = MultipartField | MultipartFile;

/** Text fields by name. */
export interface MultipartFields {
  /** The first value under `name`. */
  field(name: string): string | undefined;
  /** Every value under `name`, `name[]` and `name[0]`. */
  fields(name: string): string[];
}

/** All that a request sent. */
export interface MultipartForm extends MultipartFields {
  /** In the order they were sent. */
  readonly parts: readonly MultipartPart[];
  /** The part names that files came under, each once. */
  readonly fileNames: string[];
  /** The first file under `name`. */
  file(name: string): MultipartFile | undefined;
  /** Every file under `name`, `name[]` and `name[0]`; without a name, every file. */
  files(name?: string): MultipartFile[];
}

/** Parts as they arrive. Each can be read once, and only until the next is asked for. */
export type MultipartStream = AsyncIterable<MultipartPart>;
