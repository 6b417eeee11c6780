import type { Size } from '../../common/interfaces/limits.interface.js';
import type { MultipartFilesOptions } from '../../common/interfaces/part-options.interface.js';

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
  /** Its first bytes in base64, by which `accept` and `image` can refuse it. 64 KB are enough. */
  readonly head?: string | undefined;
}

/** Options of `StagedUploads.presign`: those of the declaration that will take the token. */
export interface PresignOptions extends MultipartFilesOptions {
  /** Default: the module's `limits.maxFileSize`. S3 takes at most 5 GiB in one request. */
  maxSize?: Size;
}
