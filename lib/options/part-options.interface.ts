import type { StandardSchema } from '../pipes/standard-schema.interface.js';
import type { MultipartStorage } from '../storage/storage.interface.js';
import type { Size } from './options.interface.js';

/** Options of `@MultipartFile` and `@FileField`. */
export interface MultipartFileOptions {
  /** Default true. */
  required?: boolean;
  /** Whether a file may have no bytes. Default true. */
  allowEmpty?: boolean;
  /** Replaces `limits.maxFileSize` for this name. */
  maxSize?: Size;
  /** As in HTML: `image/*`, `application/pdf`, `.csv`. Judged by content. */
  accept?: string | readonly string[];
  storage?: MultipartStorage | false;
  digest?: string | false;
}

/** Options of `@MultipartFiles` and `@FilesField`. */
export interface MultipartFilesOptions extends MultipartFileOptions {
  /** For an optional list, it applies once any file is sent. */
  minCount?: number;
  maxCount?: number;
}

/** A class, a built-in such as `Number`, or `MultipartFile`. */
export type PartType =
  (abstract new (...args: never[]) => unknown) | ((...args: never[]) => unknown);

/** Options of `@RequestPart`. */
export interface RequestPartOptions extends MultipartFileOptions {
  /** Used when the part is absent, which makes it optional. */
  defaultValue?: unknown;
  /** Overrides the parameter's type; `[Dto]` for a list. */
  type?: PartType | readonly [PartType];
  /** Any Standard Schema, such as Zod's. The handler gets its output. */
  schema?: StandardSchema;
}

/** Options of one file name in `@MultipartStream`. */
export type StreamedFileOptions = Omit<MultipartFilesOptions, 'storage'>;

/** The names a `@MultipartStream` expects. A plain list of names makes each required. */
export interface MultipartStreamOptions {
  /** When given, other files are refused. */
  files?: readonly string[] | Readonly<Record<string, StreamedFileOptions>>;
  fields?: readonly string[] | Readonly<Record<string, { required?: boolean }>>;
}
