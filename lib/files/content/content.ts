import { Readable } from 'node:stream';
import type { ByteRange } from '../../common/interfaces/file-storage.interface.js';

/** Where a file's bytes are: memory, a temp file, a storage, or still on the wire. */
export interface Content {
  /** For the debug log. */
  readonly place: string;
  /** Holds nothing open until it is iterated. */
  chunks(): AsyncIterable<Buffer> | Iterable<Buffer>;
  /** All of it in one new Buffer, where that is faster than joining the chunks. */
  readAll?(): Promise<Buffer>;
  /** Takes the place of a copy, where it can; false if it could not. */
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

/** Always a copy, so that a caller who changes it does not change the next read. */
export function readAll(content: Content): Promise<Buffer> {
  return content.readAll ? content.readAll() : joinChunks(content.chunks());
}

export async function joinChunks(source: ReturnType<Content['chunks']>): Promise<Buffer> {
  if (Symbol.iterator in source) return Buffer.concat([...source]);
  const chunks: Buffer[] = [];
  for await (const chunk of source) chunks.push(chunk);
  return Buffer.concat(chunks);
}

/** The bytes, or a range of them, as a stream. They are not copied. */
export function streamOf(bytes: Uint8Array, range?: ByteRange): Readable {
  const chunk = range ? bytes.subarray(range.start, range.end + 1) : bytes;
  return Readable.from([chunk], { objectMode: false });
}
