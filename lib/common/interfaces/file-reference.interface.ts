import type { ImageSize } from './part.interface.js';

/** A stored file described as plain JSON, to save in a database row or pass to a job. */
export interface FileReference {
  /** The version of the reference's format. */
  readonly version: 1;
  readonly key: string;
  /** The name of the file's storage in `storages`, if the storage has one. */
  readonly storage?: string;
  /** The filename that the client sent, without a path or control characters. */
  readonly filename: string;
  /** The name that a download gets, if `filename` has an extension that does not fit the content. */
  readonly downloadName?: string;
  /**
   * A Content-Type that is safe to serve. A type that a browser would run appears here only if
   * `accept` names it.
   */
  readonly contentType: string;
  readonly size: number;
  readonly digest?: string;
  readonly image?: ImageSize;
  /** The files that the `variants` option has made, by name. They are deleted with this one. */
  readonly variants?: Readonly<Record<string, FileReference>>;
}
