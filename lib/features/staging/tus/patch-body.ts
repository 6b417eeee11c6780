import type { BodyChunks } from './body-chunks.js';
import type { BeginWrite } from './write-turns.js';

/** The bytes that one request adds to an upload, as a writer sees them. */
export interface PatchBody {
  readonly chunks: BodyChunks;
  /** The position in the file of the body's first byte. */
  readonly offset: number;
  /** The Content-Length, if there is one. */
  readonly length: number | undefined;
  readonly beginWrite: BeginWrite;
}
