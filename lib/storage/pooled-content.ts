import type { Content } from './content.js';

const BLOCK_SIZE = 64 * 1024;
const MAX_SPARE_BLOCKS = 1024;
const IDLE_TIME = 10_000;

const spare: Buffer[] = [];
let idleTimer: NodeJS.Timeout | undefined;

/**
 * A large file in memory, copied into blocks that are used again. Kept as the chunks it came in,
 * it would outlive V8's cheap collections, and force a full one every few uploads.
 * A block never leaves this class, since it goes on to hold another request's bytes.
 */
export class PooledContent implements Content {
  readonly place = 'memory';
  size = 0;
  private blocks: Buffer[] = [];

  pushAll(chunks: readonly Buffer[]): void {
    for (const chunk of chunks) {
      for (let at = 0; at < chunk.length;) {
        const used = this.size % BLOCK_SIZE;
        if (used === 0) this.blocks.push(spare.pop() ?? Buffer.allocUnsafeSlow(BLOCK_SIZE));
        const copied = chunk.copy(this.blocks.at(-1)!, used, at);
        at += copied;
        this.size += copied;
      }
    }
  }

  *chunks(): Iterable<Buffer> {
    for (let at = 0; at < this.size; at += BLOCK_SIZE) {
      yield Buffer.from(this.blocks[at / BLOCK_SIZE]!.subarray(0, this.size - at));
    }
  }

  readAll(): Promise<Buffer> {
    return Promise.resolve(Buffer.concat(this.blocks, this.size));
  }

  /** Hands the blocks over for good, as a spill needs. */
  take(): Buffer[] {
    const { blocks, size } = this;
    this.blocks = [];
    this.size = 0;
    return blocks.map((block, index) => block.subarray(0, size - index * BLOCK_SIZE));
  }

  release(): void {
    spare.push(...this.blocks.slice(0, MAX_SPARE_BLOCKS - spare.length));
    this.blocks = [];
    this.size = 0;
    (idleTimer ??= setTimeout(() => (spare.length = 0), IDLE_TIME).unref()).refresh();
  }
}
