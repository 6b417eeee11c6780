/** A number of bytes, or a string such as `'10mb'` (1 kb is 1024 bytes). */
export type Size = number | string;

/**
 * Limits on a request. Every limit is inclusive, and is enforced while the body is read. `Infinity`
 * turns a limit off.
 */
export interface MultipartLimits {
  /**
   * The maximum size of one file. Default `'25mb'`. A parameter's `maxSize` replaces this limit for
   * that part name.
   */
  maxFileSize?: Size;
  /** The maximum size of the whole body, as sent. Default `'100mb'`. */
  maxRequestSize?: Size;
  /** The maximum number of files. Default 100. Skipped and nested files count too. */
  maxFiles?: number;
  /**
   * The maximum number of fields, and also the highest list index in a field name. Default 1000.
   */
  maxFields?: number;
  /**
   * The maximum size of one field, or of one file that `@RequestPart` converts. Default `'1mb'`.
   */
  maxFieldSize?: Size;
  /**
   * The maximum size of all fields together, including the files that `@RequestPart` converts.
   * Default `'10mb'`.
   */
  maxTotalFieldSize?: Size;
  /** The maximum nesting depth of a field name: `a[b][c]` has a depth of 2. Default 16. */
  maxFieldDepth?: number;
  /** How long the client may send nothing before it gets a 408, in milliseconds. Default 60000. */
  idleTimeout?: number;
}
