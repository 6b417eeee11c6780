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
