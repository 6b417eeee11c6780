import type { IncomingHttpHeaders } from 'node:http';
import type { ExecutionContext, Type, ValidationPipeOptions } from '@nestjs/common';
import type { MultipartException } from '../exceptions/multipart.exception.js';
import type { PartConverter, PartReadHook } from './converter.interface.js';
import type { FileStorage } from './file-storage.interface.js';
import type { MultipartLimits, Size } from './limits.interface.js';
import type { MultipartParser } from './parser.interface.js';
import type { MultipartPolicy } from './policy.interface.js';
import type { MultipartStorage } from './storage.interface.js';

/** Options for the module, a controller or a route. The nearest wins, key by key. */
export interface MultipartOptions {
  /** Turns on the safer behaviours that could break a program written without them. */
  strict?: boolean;
  /**
   * Keeps or rolls back files before the answer goes out, for a host that then freezes the process.
   * On the module only. Default: on if `AWS_LAMBDA_FUNCTION_NAME`, `VERCEL` or `K_SERVICE` is set.
   */
  serverless?: boolean;
  limits?: MultipartLimits;
  /** File bytes held in memory per request; the rest spills to `tempDir`. Default `'16mb'`. */
  maxInMemorySize?: Size;
  /** The same for all requests together. On the module only. Default `'64mb'`. */
  sharedMemorySize?: Size;
  /** Past it, an upload gets 503 `SERVER_BUSY`. On the module only. Default: no limit. */
  maxConcurrentUploads?: number;
  /** Logs each file's name, size and place, at the `debug` level. Default false. */
  logFiles?: boolean;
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
  /** Streams files to their final place. It may be a name in `storages`; `false` turns an inherited one off. */
  storage?: MultipartStorage | string | false;
  /** Storages by name, for any `storage` option and for `@InjectStorage()`. On the module only. */
  storages?: Readonly<Record<string, MultipartStorage>>;
  /**
   * Whether a committed row names the file. It is asked before we delete a file that a handler has
   * seen, and anything but `false` spares that file. On the module only.
   */
  isInUse?: (file: KeyInStorage, context: ExecutionContext) => boolean | Promise<boolean>;
  /** Lets files be sent ahead of their form; see `StagedUploads`. On the module only. */
  staging?: StagingOptions;
  /** Sets limits per request and accepts or refuses each file. */
  policy?: MultipartPolicy | Type<MultipartPolicy> | false;
  /** A hash name such as `'sha256'`; fills `file.digest`. */
  digest?: string | false;
}

/** The file that `isInUse` is asked about. */
export interface KeyInStorage {
  readonly key: string;
  /** The name of its storage in `storages`, if that has one. */
  readonly storage?: string | undefined;
}

/** What `owner` is given, unless you type its parameter yourself. */
export interface OwnerRequest {
  readonly headers: IncomingHttpHeaders;
  /** As your guard left it. */
  readonly user: Readonly<Record<string, unknown>>;
}

/** The module's `staging` option. */
export interface StagingOptions {
  /** 32 characters or more. In a list, the first signs and all are accepted. */
  secret: string | readonly string[];
  /** Returns, or resolves to, the text or number that identifies who sent a request. */
  owner: ((request: OwnerRequest) => unknown) | CallableFunction;
  /** How long a token is valid, in milliseconds. Default: a day. */
  expiresIn?: number;
  /** Where files wait: a storage, or a name in `storages`. Default: the module's `storage`. */
  storage?: FileStorage | string;
}
