import type { Duplex } from 'node:stream';
import type { ExecutionContext } from '@nestjs/common';
import type { Size } from './limits.interface.js';
import type { StandardSchema } from './standard-schema.interface.js';
import type { IncomingFile, MultipartStorage } from './storage.interface.js';

/** Inclusive bounds, in pixels as displayed. */
export interface ImageOptions {
  minWidth?: number;
  maxWidth?: number;
  minHeight?: number;
  maxHeight?: number;
  /** Width times height. Default 268,402,689, which is 16,383 a side. */
  maxPixels?: number;
}

/** What a `transform` does to one file. */
export interface Transformation {
  /** A new one for each file. */
  stream: Duplex;
  /** The type of what comes out, if that changes. */
  contentType?: string;
}

/**
 * Runs once a file has passed its checks. Return nothing to leave the file alone.
 *
 * @example
 * transform: () => ({ stream: sharp().rotate().resize(512).webp(), contentType: 'image/webp' })
 */
export type FileTransform = (
  file: IncomingFile,
  context: ExecutionContext,
) => Transformation | undefined | void | Promise<Transformation | undefined | void>;

/** Options of `@MultipartFile` and, but for `raw`, of `@FileField`. */
export interface MultipartFileOptions {
  /** Default true. */
  required?: boolean;
  /** Whether a file may have no bytes. Default true. */
  allowEmpty?: boolean;
  /** Replaces `limits.maxFileSize` for this name. */
  maxSize?: Size;
  /** As in HTML: `image/*`, `application/pdf`, `.csv`. Judged by content. */
  accept?: string | readonly string[];
  /** Measures the file, which must then be a JPEG, PNG, GIF, WebP, AVIF or HEIC within these bounds. */
  image?: boolean | ImageOptions;
  /** Changes the content on its way to memory, a temp file or the storage. */
  transform?: FileTransform;
  /** A storage, or the name of one in the module's `storages`. */
  storage?: MultipartStorage | string | false;
  digest?: string | false;
  /** Also takes a token from `StagedUploads` in place of the file. */
  staged?: boolean;
  /** Also takes a body that is no form, as this file. Only for `@MultipartFile`. */
  raw?: boolean;
}

/** Options of `@MultipartFiles` and `@FilesField`. */
export interface MultipartFilesOptions extends Omit<MultipartFileOptions, 'raw'> {
  /** For an optional list, it applies once any file is sent. */
  minCount?: number;
  maxCount?: number;
}

/** A class, a built-in such as `Number`, or `MultipartFile`. */
export type PartType =
  (abstract new (...args: never[]) => unknown) | ((...args: never[]) => unknown);

/** Options of `@RequestPart`. */
export interface RequestPartOptions extends Omit<MultipartFileOptions, 'raw'> {
  /** Used when the part is absent, which makes it optional. */
  defaultValue?: unknown;
  /** Overrides the parameter's type; `[Dto]` for a list. */
  type?: PartType | readonly [PartType];
  /** Any Standard Schema, such as Zod's. The handler gets its output. */
  schema?: StandardSchema;
}

/** Options of one file name in `@MultipartStream`. */
export type StreamedFileOptions = Omit<MultipartFilesOptions, 'storage' | 'transform' | 'staged'>;

/** The names a `@MultipartStream` expects. A plain list of names makes each required. */
export interface MultipartStreamOptions {
  /** When given, other files are refused. */
  files?: readonly string[] | Readonly<Record<string, StreamedFileOptions>>;
  fields?: readonly string[] | Readonly<Record<string, { required?: boolean }>>;
}
