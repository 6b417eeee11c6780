import type { Size } from '../../common/interfaces/limits.interface.js';
import type { MultipartFilesOptions } from '../../common/interfaces/part-options.interface.js';

/** The token of a staged file, which a client sends in a form in place of the file. */
export interface StagedUpload {
  readonly token: string;
  /** When the token expires, in milliseconds since 1970. */
  readonly expiresAt: number;
}

/** What a client says about a file that it wants to send straight to the bucket. */
export interface AnnouncedFile {
  readonly filename: string;
  readonly size: number;
  readonly contentType?: string | undefined;
  /**
   * The file's first bytes in base64, which let `accept` and `image` refuse the file before it is
   * uploaded. 64 KB are enough.
   */
  readonly head?: string | undefined;
}

/** Options of `StagedUploads.presign`. Pass those of the declaration that will take the token. */
export interface PresignOptions extends MultipartFilesOptions {
  /**
   * The largest size that a client may announce. Default: the module's `limits.maxFileSize`. S3
   * takes at most 5 GiB in one request.
   */
  maxSize?: Size;
}
