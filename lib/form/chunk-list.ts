const RUN_LENGTH = 256;
const SMALL_RUN_SIZE = 64 * 1024;

/** Bytes kept as the chunks they came in, so that they are not copied until someone asks. */
export class ChunkList {
  size = 0;
  private chunks: Buffer[] = [];
  private runStart = 0;
  private sizeBeforeRun = 0;

  push(chunk: Buffer): void {
    this.size += chunk.length;
    if (this.chunks.push(chunk) - this.runStart < RUN_LENGTH) return;
    // A Buffer costs about 100 bytes, which a client sending one byte at a time could multiply.
    if (this.size - this.sizeBeforeRun < SMALL_RUN_SIZE) {
      this.chunks.push(Buffer.concat(this.chunks.splice(this.runStart)));
    }
    this.runStart = this.chunks.length;
    this.sizeBeforeRun = this.size;
  }

  pushAll(chunks: readonly Buffer[]): void {
    for (const chunk of chunks) this.push(chunk);
  }

  /** Hands over the chunks and leaves the list empty. */
  take(): Buffer[] {
    const { chunks } = this;
    this.chunks = [];
    this.size = this.runStart = this.sizeBeforeRun = 0;
    return chunks;
  }
}
