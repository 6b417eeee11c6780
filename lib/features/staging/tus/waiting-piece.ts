import { Readable } from 'node:stream';
import { logError } from '../../../common/utils/logger.js';
import { BatchStream } from '../../../files/content/batch-stream.js';
import type { MemoryShare } from '../../../files/content/budget.js';
import { ChunkList, type ReadChunks } from '../../../files/content/chunk-list.js';
import { SpooledContent } from '../../../files/content/spooled-content.js';

/**
 * Buffers the bytes of one piece until they are stored, in memory or else in a temp file. A piece's
 * name includes its range, and a request can break off anywhere, so a piece that ends early must be
 * written again under another name.
 */
export class WaitingPiece {
  size = 0;
  /** Resolves once all of the piece's bytes have arrived. */
  readonly received: Promise<void>;
  private readonly held = new ChunkList();
  /** The chunks of `held` that `follow` has not returned yet. */
  private readonly unread = new ChunkList();
  private memoryTaken = 0;
  private spilled: SpooledContent | undefined;
  private isFollowable = true;
  private wake: (() => void) | undefined;

  constructor(
    /**
     * Returns the piece's next chunks. `size` is the number of bytes that it has returned so far.
     */
    private readonly source: (size: number) => ReturnType<ReadChunks>,
    private readonly memory: MemoryShare,
    tempDir: string,
  ) {
    this.received = this.receive(tempDir);
  }

  get isSpilled(): boolean {
    return this.spilled !== undefined;
  }

  /**
   * Returns the next chunks as they arrive, or `undefined` at the end. The end comes early if the
   * piece spills to a temp file.
   */
  async follow(): ReturnType<ReadChunks> {
    while (this.unread.size === 0 && this.isFollowable) {
      await new Promise<void>((resolve) => {
        this.wake = resolve;
      });
    }
    return this.unread.size > 0 ? this.unread.take() : undefined;
  }

  /** Returns a stream of the whole piece. Call it only once, after `received` has resolved. */
  stream(): Readable {
    const { held, spilled } = this;
    if (spilled) return Readable.from(spilled.chunks(), { objectMode: false });
    return new BatchStream(() => Promise.resolve(held.size > 0 ? held.take() : undefined));
  }

  /**
   * Drops the chunks once `follow` has returned them all, so that they are not kept alive beside the
   * storage's copy. That copy still counts against the memory budget until `release`.
   */
  dropChunks(): void {
    this.held.take();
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
      // The buffered chunks are in the temp file by now, so their memory can be given back.
      this.leaveMemory();
      return this.read();
    });
  }

  /**
   * Buffers the piece in memory. Returns false if the memory budget runs out before the piece ends.
   */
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
