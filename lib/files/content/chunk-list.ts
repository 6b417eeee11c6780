/** Returns the next chunks of some content, or `undefined` at its end. */
export type ReadChunks = () => Promise<Buffer[] | undefined>;

const RUN_LENGTH = 256;
const SMALL_RUN_SIZE = 64 * 1024;

/**
 * Holds bytes in the chunks they arrived in, so that they are not copied until a caller needs it.
 */
export class ChunkList {
  size = 0;
  private chunks: Buffer[] = [];
  private runStart = 0;
  private sizeBeforeRun = 0;

  push(chunk: Buffer): void {
    this.size += chunk.length;
    if (this.chunks.push(chunk) - this.runStart < RUN_LENGTH) return;
    // Joins a long run of tiny chunks. Each Buffer has about 100 bytes of overhead, which a client
    // could multiply by sending one byte at a time.
    if (this.size - this.sizeBeforeRun < SMALL_RUN_SIZE) {
      this.chunks.push(Buffer.concat(this.chunks.splice(this.runStart)));
    }
    this.runStart = this.chunks.length;
    this.sizeBeforeRun = this.size;
  }

  pushAll(chunks: readonly Buffer[]): void {
    for (const chunk of chunks) this.push(chunk);
  }

  /** Returns at least the first `size` bytes, or all the bytes if there are fewer. */
  start(size: number): Buffer {
    const [first] = this.chunks;
    return first && first.length >= size
      ? first
      : Buffer.concat(this.chunks, Math.min(size, this.size));
  }

  /** Returns the chunks and empties the list. */
  take(): Buffer[] {
    const { chunks } = this;
    this.chunks = [];
    this.size = 0;
    this.runStart = 0;
    this.sizeBeforeRun = 0;
    return chunks;
  }
}

const JOINED_SIZE = 16 * 1024;

/**
 * Joins small chunks into larger ones, for a consumer that may keep every chunk, as a storage may.
 * Large chunks are not copied.
 */
export async function* joinSmallChunks(read: ReadChunks): AsyncIterable<Buffer> {
  const small = new ChunkList();
  for (let chunks = await read(); chunks; chunks = await read()) {
    for (const chunk of chunks) {
      const isLarge = chunk.length >= JOINED_SIZE;
      if (!isLarge) small.push(chunk);
      if (small.size >= (isLarge ? 1 : JOINED_SIZE)) yield Buffer.concat(small.take());
      if (isLarge) yield chunk;
    }
  }
  if (small.size > 0) yield Buffer.concat(small.take());
}
