import type { Duplex } from 'node:stream';
import type { ExecutionContext } from '@nestjs/common';
import type { Size } from './limits.interface.js';
import type { StandardSchema } from './standard-schema.interface.js';
import type { IncomingFile, MultipartStorage } from './storage.interface.js';

/** Inclusive bounds on an image's size, in pixels as displayed. */
export interface ImageOptions {
  minWidth?: number;
  maxWidth?: number;
  minHeight?: number;
  maxHeight?: number;
  /** The maximum of width times height. Default 268,402,689, which is 16,383 a side. */
  maxPixels?: number;
}

/** What a `transform` does to one file. */
export interface Transformation {
  /** The stream that the file's content is piped through. Create a new stream for each file. */
  stream: Duplex;
  /** The Content-Type of the stream's output, if it differs from the file's. */
  contentType?: string;
}

/**
 * Returns the transformation for a file that has passed its checks, or nothing to leave the file
 * unchanged.
 *
 * @example
 * transform: () => ({ stream: sharp().rotate().resize(512).webp(), contentType: 'image/webp' })
 */
export type FileTransform = (
  file: IncomingFile,
  context: ExecutionContext,
) => Transformation | undefined | void | Promise<Transformation | undefined | void>;

/** Options of `@MultipartFile`. `@FileField` takes all of them except `raw`. */
export interface MultipartFileOptions {
  /** Whether the request must include the part. Default true. */
  required?: boolean;
  /** Whether a file may have no bytes. Default true. */
  allowEmpty?: boolean;
  /** The maximum size of a file under this name. Replaces `limits.maxFileSize`. */
  maxSize?: Size;
  /**
   * The allowed file types, written as in HTML's `accept` attribute: `image/*`, `application/pdf`,
   * `.csv`. A file's type is judged by its content.
   */
  accept?: string | readonly string[];
  /**
   * Measures the file as an image. The file must then be a JPEG, PNG, GIF, WebP, AVIF or HEIC,
   * within the given bounds.
   */
  image?: boolean | ImageOptions;
  /** Changes the content on its way to memory, a temp file or the storage. */
  transform?: FileTransform;
  /**
   * Stores what each function makes of the file beside it, such as a thumbnail. `reference()` has
   * the results in `variants`. Needs a storage.
   */
  variants?: Readonly<Record<string, FileTransform>>;
  /** The storage that the file is streamed to, or its name in the module's `storages`. */
  storage?: MultipartStorage | string | false;
  digest?: string | false;
  /** Also accepts an upload token from `StagedUploads` in place of the file. */
  staged?: boolean;
  /**
   * Also accepts a request body that is not a form, and treats the whole body as this file. Only
   * for `@MultipartFile`.
   */
  raw?: boolean;
}

/** Options of `@MultipartFiles` and `@FilesField`. */
export interface MultipartFilesOptions extends Omit<MultipartFileOptions, 'raw'> {
  /** The minimum number of files. An optional list must meet it only if any file is sent. */
  minCount?: number;
  maxCount?: number;
}

/** The type that a part is read as: a class, a built-in such as `Number`, or `MultipartFile`. */
export type PartType =
  (abstract new (...args: never[]) => unknown) | ((...args: never[]) => unknown);

/** Options of `@RequestPart`. */
export interface RequestPartOptions extends Omit<MultipartFileOptions, 'raw'> {
  /** The value to use when the part is absent. Setting it makes the part optional. */
  defaultValue?: unknown;
  /** Overrides the parameter's type. Write `[Dto]` for a list. */
  type?: PartType | readonly [PartType];
  /**
   * A Standard Schema, such as Zod's, that validates the value. The handler gets the schema's
   * output.
   */
  schema?: StandardSchema;
}

/** Options for the files under one part name in `@MultipartStream`. */
export type StreamedFileOptions = Omit<
  MultipartFilesOptions,
  'storage' | 'transform' | 'variants' | 'staged'
>;

/** The part names that a `@MultipartStream` expects. In a plain list, every name is required. */
export interface MultipartStreamOptions {
  /** The part names of the expected files. If this option is given, other files are refused. */
  files?: readonly string[] | Readonly<Record<string, StreamedFileOptions>>;
  fields?: readonly string[] | Readonly<Record<string, { required?: boolean }>>;
}
