import { Readable } from 'node:stream';
import { BatchStream } from '../../content/batch-stream.js';
import type { MemoryShare } from '../../content/budget.js';
import { ChunkList } from '../../content/chunk-list.js';
import { SpooledContent } from '../../content/spooled-content.js';
import type { BodyChunks } from '../../platform/body-chunks.js';
import { logError } from '../../utils/logger.js';

/** A piece is named by its range, so it waits until its end is known: in memory, or in a temp file. */
export class WaitingPiece {
  size = 0;
  private readonly held = new ChunkList();
  private memoryTaken = 0;
  private spilled: SpooledContent | undefined;

  constructor(private readonly memory: MemoryShare) {}

  get isSpilled(): boolean {
    return this.spilled !== undefined;
  }

  /** Takes `size` bytes, or as many as the body has left. */
  async receive(body: BodyChunks, size: number, tempDir: string): Promise<void> {
    const { held, memory } = this;
    const read = async (): Promise<Buffer[] | undefined> => {
      const chunks = this.size < size ? await body.read(size - this.size) : undefined;
      for (const chunk of chunks ?? []) this.size += chunk.length;
      return chunks;
    };
    while (memory.take(held.size - this.memoryTaken)) {
      this.memoryTaken = held.size;
      const chunks = await read();
      if (!chunks) return;
      held.pushAll(chunks);
    }
    this.spilled = await SpooledContent.write(tempDir, held.take(), () => {
      // What was held has been written by now.
      this.giveMemoryBack();
      return read();
    });
  }

  /** For one reader. */
  stream(): Readable {
    const { held, spilled } = this;
    if (spilled) return Readable.from(spilled.chunks(), { objectMode: false });
    return new BatchStream(() => Promise.resolve(held.size > 0 ? held.take() : undefined));
  }

  async release(): Promise<void> {
    this.held.take();
    this.giveMemoryBack();
    await this.spilled?.remove().catch((error) => logError('Could not remove a temp file', error));
  }

  private giveMemoryBack(): void {
    this.memory.giveBack(this.memoryTaken);
    this.memoryTaken = 0;
  }
}
