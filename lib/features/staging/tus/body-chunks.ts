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
   * the body was refused.
   */
  failure: Error | undefined;
  bytesRead = 0;
  /** Whether no more bytes will arrive. */
  isEnded = false;
  private readonly pending = new ChunkList();
  private refusal: Error | undefined;
  private isHurried = false;
  private wake: (() => void) | undefined;

  constructor(
    private readonly body: BodySource,
    /**
     * Called with the running total for each chunk. If it throws, the body is refused.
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

  /**
   * Consumes and returns the bytes that have arrived once there are `READ_AHEAD` of them, or the
   * body has ended, or `maxWait` milliseconds have passed. The list may be empty.
   */
  async gather(maxWait: number): Promise<Buffer[]> {
    const timer = setTimeout(() => this.hurry(), maxWait);
    try {
      await this.waitUntil(() => this.pending.size >= READ_AHEAD || this.isHurried);
    } finally {
      clearTimeout(timer);
    }
    this.isHurried = false;
    this.body.resume();
    return this.pending.take();
  }

  /** Makes `gather` return at once, with what there is. */
  hurry(): void {
    this.isHurried = true;
    this.wake?.();
  }

  /** Whether the body has ended, and all of it has been consumed. */
  get isUsedUp(): boolean {
    return this.isEnded && this.pending.size === 0;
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
      return this.refuse(error as Error);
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

  /** Ends the body as soon as `work` fails. Returns `work`, which the caller must still await. */
  failingWith<T>(work: Promise<T>): Promise<T> {
    work.catch((error: Error) => this.fail(error));
    return work;
  }

  /** Ends the body, and has every later read throw `error` in place of bytes. */
  refuse(error: Error): void {
    this.refusal ??= error;
    this.fail(error);
  }

  private waitFor(size: number): Promise<void> {
    return this.waitUntil(() => this.pending.size >= size);
  }

  private async waitUntil(isEnough: () => boolean): Promise<void> {
    while (!isEnough() && !this.isEnded) {
      this.body.resume();
      await new Promise<void>((resolve) => {
        this.wake = resolve;
      });
    }
    if (this.refusal) throw this.refusal;
  }
}
