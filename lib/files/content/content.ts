import { Blob } from 'node:buffer';
import { Readable } from 'node:stream';
import type { ByteRange } from '../../common/interfaces/file-storage.interface.js';

/** A file's bytes, wherever they are: in memory, a temp file or a storage, or still arriving. */
export interface Content {
  /** Where the bytes are, for the debug log. */
  readonly place: string;
  /** Returns the bytes in chunks. Nothing is opened until the result is iterated. */
  chunks(): AsyncIterable<Buffer> | Iterable<Buffer>;
  /**
   * Returns all the bytes in a new Buffer. Implemented where that is faster than joining chunks.
   */
  readAll?(): Promise<Buffer>;
  /** Returns a Blob that reads the bytes only when it is read itself. */
  openAsBlob?(): Promise<Blob>;
  /** Moves the content to `path`, which saves a copy. Returns false if it cannot be moved. */
  moveTo?(path: string, mode: number): Promise<boolean>;
}

export class MemoryContent implements Content {
  readonly place = 'memory';

  constructor(private held: readonly Buffer[]) {}

  release(): void {
    this.held = [];
  }

  chunks(): Iterable<Buffer> {
    return this.held;
  }
}

/**
 * Reads all of the content into a new Buffer, so that changing it does not affect the next read.
 */
export function readAll(content: Content): Promise<Buffer> {
  return content.readAll ? content.readAll() : joinChunks(content.chunks());
}

export async function blobOf(content: Content): Promise<Blob> {
  if (content.openAsBlob) return content.openAsBlob();
  const chunks: Buffer[] = [];
  for await (const chunk of content.chunks()) chunks.push(chunk);
  return new Blob(chunks);
}

export async function joinChunks(source: ReturnType<Content['chunks']>): Promise<Buffer> {
  if (Symbol.iterator in source) return Buffer.concat([...source]);
  const chunks: Buffer[] = [];
  for await (const chunk of source) chunks.push(chunk);
  return Buffer.concat(chunks);
}

/** Returns a stream of the bytes, or of a range of them, without copying. */
export function streamOf(bytes: Uint8Array, range?: ByteRange): Readable {
  const chunk = range ? bytes.subarray(range.start, range.end + 1) : bytes;
  return Readable.from([chunk], { objectMode: false });
}
