import type { ImageSize } from './part.interface.js';

/** A stored file as plain JSON, for a row or a job. */
export interface FileReference {
  /** Of this format. */
  readonly version: 1;
  readonly key: string;
  /** The name of its storage in `storages`, if that has one. */
  readonly storage?: string;
  /** The client's name for it, without a path or control characters. */
  readonly filename: string;
  /** Safe to serve: a type that a browser would run only if `accept` names it. */
  readonly contentType: string;
  readonly size: number;
  readonly digest?: string;
  readonly image?: ImageSize;
}
