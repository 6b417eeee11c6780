import { ChunkList } from '../../../files/content/chunk-list.js';
import type { BodyListener, BodySource } from '../../../host/platform/body-source.js';

/** How far reading runs ahead of the consumer. */
const READ_AHEAD = 256 * 1024;

/** A body that has no parts. Pulling from it is what lets the client send. */
export class BodyChunks implements BodyListener {
  /** Why the body has ended early. The bytes that came before can still be read. */
  failure: Error | undefined;
  private readonly pending = new ChunkList();
  private refusal: Error | undefined;
  private isEnded = false;
  private bytesRead = 0;
  private wake: (() => void) | undefined;

  constructor(
    private readonly body: BodySource,
    /** What it throws refuses the body: the reader gets that in place of further bytes. */
    private readonly onData: (bytesRead: number) => void,
  ) {}

  /** The next bytes, at most `size` of them, or `undefined` at the end. */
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

  /** At least the next `size` bytes, or all that are left. They stay for `read`. */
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
