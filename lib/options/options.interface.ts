import type { ExecutionContext, Type, ValidationPipeOptions } from '@nestjs/common';
import type { MultipartException } from '../exceptions/multipart.exception.js';
import type { MultipartParser } from '../parser/parser.interface.js';
import type { PartConverter, PartReadHook } from '../pipes/converter.interface.js';
import type { MultipartStorage } from '../storage/storage.interface.js';
import type { MultipartPolicy } from '../upload/policy.interface.js';

/** Bytes, or a string such as `'10mb'` (1 kb is 1024 bytes). */
export type Size = number | string;

/** Every limit is inclusive and enforced while reading. `Infinity` lifts one. */
export interface MultipartLimits {
  /** One file. Default `'25mb'`. A parameter's `maxSize` replaces it for that name. */
  maxFileSize?: Size;
  /** The whole body, as sent. Default `'100mb'`. */
  maxRequestSize?: Size;
  /** Default 100. Skipped and nested files count too. */
  maxFiles?: number;
  /** Default 1000. Also the highest list index in a field name. */
  maxFields?: number;
  /** One field, or one file that `@RequestPart` converts. Default `'1mb'`. */
  maxFieldSize?: Size;
  /** All of those together. Default `'10mb'`. */
  maxTotalFieldSize?: Size;
  /** Levels of nesting in a field name: `a[b][c]` has 2. Default 16. */
  maxFieldDepth?: number;
  /** Milliseconds the client may send nothing. Default 60000. */
  idleTimeout?: number;
}

/** Options for the module, a controller or a route. The nearest wins, key by key. */
export interface MultipartOptions {
  limits?: MultipartLimits;
  /** File bytes held in memory per request; the rest spills to `tempDir`. Default `'1mb'`. */
  maxInMemorySize?: Size;
  /** Default: the operating system's. */
  tempDir?: string;
  /** For text when neither the part, a `_charset_` field nor the request names one. */
  defaultCharset?: string;
  /** Keeps the client's path in `originalFilename`, for folder uploads. */
  preserveFilename?: boolean;
  /** What to do about files the route does not declare. They are never stored. */
  unexpectedFiles?: 'reject' | 'ignore';
  /** `false` leaves bodies unread. */
  enabled?: boolean;
  parser?: MultipartParser;
  /** Returns what to throw in place of one of our exceptions. */
  exceptionFactory?: (exception: MultipartException, context: ExecutionContext) => unknown;
  /** Tried before the built-in converters. Classes are built by Nest's injector. */
  converters?: readonly (PartConverter | PartReadHook | Type<PartConverter | PartReadHook>)[];
  /** How classes are validated. `false` still builds them, but runs no validator. */
  validation?: ValidationPipeOptions | false;
  /** Streams files to their final place. `false` turns an inherited storage off. */
  storage?: MultipartStorage | false;
  /** Sets limits per request and accepts or refuses each file. */
  policy?: MultipartPolicy | Type<MultipartPolicy> | false;
  /** A hash name such as `'sha256'`; fills `file.digest`. */
  digest?: string | false;
}
