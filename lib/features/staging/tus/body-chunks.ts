import { ChunkList } from '../../../files/content/chunk-list.js';
import type { BodyListener, BodySource } from '../../../host/platform/body-source.js';

/** How many bytes are buffered ahead of the consumer before the request is paused. */
const READ_AHEAD = 256 * 1024;

/**
 * Reads a request body that is not multipart, with backpressure: the client can send only as fast
 * as the chunks are consumed.
 */
export class BodyChunks implements BodyListener {
  /**
   * The error that ended the body early, if any. The bytes before it can still be read, unless
   * `onData` threw it.
   */
  failure: Error | undefined;
  private readonly pending = new ChunkList();
  private refusal: Error | undefined;
  private isEnded = false;
  private bytesRead = 0;
  private wake: (() => void) | undefined;

  constructor(
    private readonly body: BodySource,
    /**
     * Called with the running total for each chunk. If it throws, the body is refused: `read` and
     * `peek` throw that error in place of further bytes.
     */
    private readonly onData: (bytesRead: number) => void,
  ) {}

  /** Consumes and returns up to `size` bytes, or `undefined` at the end of the body. */
  async read(size: number): Promise<Buffer[] | undefined> {
    await this.waitFor(1);
    if (this.pending.size === 0) return undefined;
    const taken: Buffer[] = [];
    let room = size;
    for (const chunk of this.pending.take()) {
      if (room > 0) taken.push(chunk.subarray(0, room));
      if (chunk.length > room) this.pending.push(chunk.subarray(room));
      room = Math.max(room - chunk.length, 0);
    }
    if (this.pending.size < READ_AHEAD) this.body.resume();
    return taken;
  }

  /** Returns at least the next `size` bytes, or all that are left, without consuming them. */
  async peek(size: number): Promise<Buffer> {
    await this.waitFor(size);
    return this.pending.start(size);
  }

  data(chunk: Buffer): void {
    try {
      this.onData(this.bytesRead + chunk.length);
    } catch (error) {
      this.refusal = error as Error;
      return this.fail(this.refusal);
    }
    this.bytesRead += chunk.length;
    this.pending.push(chunk);
    if (this.pending.size >= READ_AHEAD) this.body.pause();
    this.wake?.();
  }

  end(): void {
    this.isEnded = true;
    this.wake?.();
  }

  fail(error: Error): void {
    if (this.isEnded) return;
    this.failure = error;
    this.body.discardRest();
    this.end();
  }

  private async waitFor(size: number): Promise<void> {
    while (this.pending.size < size && !this.isEnded) {
      this.body.resume();
      await new Promise<void>((resolve) => {
        this.wake = resolve;
      });
    }
    if (this.refusal) throw this.refusal;
  }
}
