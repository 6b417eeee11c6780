import type { IncomingHttpHeaders } from 'node:http';
import type { ExecutionContext, Type, ValidationPipeOptions } from '@nestjs/common';
import type { MultipartException } from '../exceptions/multipart.exception.js';
import type { PartConverter, PartReadHook } from './converter.interface.js';
import type { FileStorage } from './file-storage.interface.js';
import type { MultipartLimits, Size } from './limits.interface.js';
import type { MultipartParser } from './parser.interface.js';
import type { MultipartPolicy } from './policy.interface.js';
import type { MultipartStorage } from './storage.interface.js';

/**
 * Options for the module, a controller or a route. A route's options override its controller's, and
 * those override the module's, key by key.
 */
export interface MultipartOptions {
  /** Turns on the safer behaviours that could break a program written without them. */
  strict?: boolean;
  /**
   * Keeps or rolls back files before the response ends, for a host that freezes the process after
   * the response. On the module only. Default: on if `AWS_LAMBDA_FUNCTION_NAME`, `VERCEL` or
   * `K_SERVICE` is set.
   */
  serverless?: boolean;
  limits?: MultipartLimits;
  /**
   * How many bytes of files one request may hold in memory. The rest is written to `tempDir`.
   * Default `'16mb'`.
   */
  maxInMemorySize?: Size;
  /**
   * How many bytes of files all requests together may hold in memory. The rest is written to
   * `tempDir`. On the module only. Default `'64mb'`.
   */
  sharedMemorySize?: Size;
  /**
   * The maximum number of uploads in progress. A further upload gets 503 `SERVER_BUSY`.
   * On the module only. Default: no limit.
   */
  maxConcurrentUploads?: number;
  /** Logs each file's name, size and location, at the `debug` level. Default false. */
  logFiles?: boolean;
  /** The folder for temp files. Default: the operating system's. */
  tempDir?: string;
  /**
   * The charset of text for which neither the part, a `_charset_` field nor the request names one.
   */
  defaultCharset?: string;
  /** Keeps the client's path in `originalFilename`, for folder uploads. */
  preserveFilename?: boolean;
  /**
   * Whether files that the route does not declare are rejected or ignored. Such files are never
   * stored.
   */
  unexpectedFiles?: 'reject' | 'ignore';
  /** Whether the library reads request bodies. `false` leaves them unread. */
  enabled?: boolean;
  parser?: MultipartParser;
  /** Maps a `MultipartException` to the error that is thrown instead. */
  exceptionFactory?: (exception: MultipartException, context: ExecutionContext) => unknown;
  /**
   * Custom converters and read hooks for `@RequestPart`. The converters are tried before the
   * built-in ones. Classes are built by Nest's injector.
   */
  converters?: readonly (PartConverter | PartReadHook | Type<PartConverter | PartReadHook>)[];
  /**
   * Options for validating DTO classes. With `false`, instances are still built, but no validator
   * runs.
   */
  validation?: ValidationPipeOptions | false;
  /**
   * The storage that files are streamed to, or its name in `storages`. `false` turns an inherited
   * storage off.
   */
  storage?: MultipartStorage | string | false;
  /** Storages by name, for any `storage` option and for `@InjectStorage()`. On the module only. */
  storages?: Readonly<Record<string, MultipartStorage>>;
  /**
   * Returns whether a committed database row refers to the file. Called before the library deletes
   * a file that a handler has seen. Any result but `false` keeps the file. On the module only.
   */
  isInUse?: (file: KeyInStorage, context: ExecutionContext) => boolean | Promise<boolean>;
  /** Lets clients upload files ahead of their form; see `StagedUploads`. On the module only. */
  staging?: StagingOptions;
  /** Lets `FileUrls` sign URLs that the app itself serves. On the module only. */
  urls?: UrlOptions;
  /** Sets limits per request and accepts or refuses each file. */
  policy?: MultipartPolicy | Type<MultipartPolicy> | false;
  /** The hash algorithm that fills `file.digest`, such as `'sha256'`. */
  digest?: string | false;
}

/** The file that `isInUse` is asked about. */
export interface KeyInStorage {
  readonly key: string;
  /** The name of the file's storage in `storages`, if the storage has one. */
  readonly storage?: string | undefined;
}

/** The request that `StagingOptions.owner` receives, unless you give its parameter another type. */
export interface OwnerRequest {
  readonly headers: IncomingHttpHeaders;
  /** The user that your guard has set on the request. */
  readonly user: Readonly<Record<string, unknown>>;
}

/** A file that is about to be staged, as `StagingOptions.admit` receives it. */
export interface FileToAdmit {
  /** The file's size in bytes. If a tus client defers it, the most that the upload may reach. */
  readonly size: number;
  readonly filename: string;
  /** The Content-Type that the client gave, which has not been checked yet. */
  readonly contentType: string;
  /** What `owner` gave for the request, as text. */
  readonly owner: string;
}

/** The module's `urls` option. */
export interface UrlOptions {
  /**
   * The secret that signs URLs, of 32 characters or more. In a list, the first secret signs, and
   * all of them verify.
   */
  secret: string | readonly string[];
  /**
   * Where a browser reaches the route that calls `FileUrls.serve`: a path, with any global prefix,
   * or a whole address.
   */
  route: string;
}

/** The module's `staging` option. */
export interface StagingOptions {
  /**
   * The secret that signs upload tokens, of 32 characters or more. In a list, the first secret
   * signs new tokens, and tokens signed with any of them are accepted.
   */
  secret: string | readonly string[];
  /** Returns, or resolves to, the text or number that identifies who sent a request. */
  owner: ((request: OwnerRequest) => unknown) | CallableFunction;
  /**
   * Called once for each new staged file, before any of it is written to the staging area. Throw to
   * refuse the file, as for a quota.
   */
  admit?(this: void, file: FileToAdmit, request: object): unknown;
  /** How long a token is valid, in milliseconds. Default: a day. */
  expiresIn?: number;
  /**
   * The storage where staged files wait, or its name in `storages`. Default: the module's
   * `storage`.
   */
  storage?: FileStorage | string;
}
