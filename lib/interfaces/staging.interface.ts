import type { IncomingHttpHeaders } from 'node:http';
import type { FileStorage } from './file-storage.interface.js';
import type { Size } from './limits.interface.js';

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

/** What a client sends in place of a file. */
export interface StagedUpload {
  readonly token: string;
  /** In milliseconds since 1970. */
  readonly expiresAt: number;
}

/** What a client says about a file that it wants to send straight to the bucket. */
export interface AnnouncedFile {
  readonly filename: string;
  readonly size: number;
  readonly contentType?: string | undefined;
}

/** Options of `StagedUploads.presign`. */
export interface PresignOptions {
  /** Default: the module's `limits.maxFileSize`. S3 takes at most 5 GiB in one request. */
  maxSize?: Size;
}
