import { Readable } from 'node:stream';
import { logError } from '../../../common/utils/logger.js';
import { BatchStream } from '../../../files/content/batch-stream.js';
import type { MemoryShare } from '../../../files/content/budget.js';
import { ChunkList, type ReadChunks } from '../../../files/content/chunk-list.js';
import { SpooledContent } from '../../../files/content/spooled-content.js';

/**
 * A piece is named by its range, and a request can break off anywhere. So its bytes wait until they
 * are stored: in memory, or in a temp file.
 */
export class WaitingPiece {
  size = 0;
  /** Resolves once all its bytes are here. */
  readonly received: Promise<void>;
  private readonly held = new ChunkList();
  /** Those of `held` that `follow` has yet to give. */
  private readonly unread = new ChunkList();
  private memoryTaken = 0;
  private spilled: SpooledContent | undefined;
  private isFollowable = true;
  private wake: (() => void) | undefined;

  constructor(
    /** Told how many bytes it has given so far. */
    private readonly source: (size: number) => ReturnType<ReadChunks>,
    private readonly memory: MemoryShare,
    tempDir: string,
  ) {
    this.received = this.receive(tempDir);
  }

  get isSpilled(): boolean {
    return this.spilled !== undefined;
  }

  /** Its bytes as they arrive. They end early if it has to go to a temp file. */
  async follow(): ReturnType<ReadChunks> {
    while (this.unread.size === 0 && this.isFollowable) {
      await new Promise<void>((resolve) => {
        this.wake = resolve;
      });
    }
    return this.unread.size > 0 ? this.unread.take() : undefined;
  }

  /** All its bytes, for one reader, after the `received`. */
  stream(): Readable {
    const { held, spilled } = this;
    if (spilled) return Readable.from(spilled.chunks(), { objectMode: false });
    return new BatchStream(() => Promise.resolve(held.size > 0 ? held.take() : undefined));
  }

  async release(): Promise<void> {
    await Promise.allSettled([this.received]);
    this.leaveMemory();
    await this.spilled?.remove().catch((error) => logError('Could not remove a temp file', error));
  }

  private async receive(tempDir: string): Promise<void> {
    const hasEnded = await this.receiveInMemory().finally(() => {
      this.isFollowable = false;
      this.wake?.();
    });
    if (hasEnded) return;
    this.spilled = await SpooledContent.write(tempDir, this.held.take(), () => {
      // What was held has been written by now.
      this.leaveMemory();
      return this.read();
    });
  }

  /** False if the memory runs out first. */
  private async receiveInMemory(): Promise<boolean> {
    for (let chunks = await this.read(); chunks; chunks = await this.read()) {
      this.held.pushAll(chunks);
      if (!this.memory.take(this.size - this.memoryTaken)) return false;
      this.memoryTaken = this.size;
      this.unread.pushAll(chunks);
      this.wake?.();
    }
    return true;
  }

  private async read(): ReturnType<ReadChunks> {
    const chunks = await this.source(this.size);
    for (const chunk of chunks ?? []) this.size += chunk.length;
    return chunks;
  }

  private leaveMemory(): void {
    this.held.take();
    this.unread.take();
    this.memory.giveBack(this.memoryTaken);
    this.memoryTaken = 0;
  }
}
