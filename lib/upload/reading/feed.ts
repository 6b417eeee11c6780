import { createHash, type Hash } from 'node:crypto';
import type { Readable } from 'node:stream';
import type { ImageSize } from '../../common/interfaces/part.interface.js';
import type { HasConcurrencyLimit } from '../../common/utils/concurrency-limiter.js';
import type { PickedFormat } from '../../files/accept/pick-format.js';
import { BatchStream } from '../../files/content/batch-stream.js';
import type { PartHead } from '../../parser/part-head.js';
import type { IncomingPart } from './incoming-part.js';

/** A file's bytes on their way to wherever they go. Its facts are final once it has ended. */
export abstract class Feed {
  size = 0;
  digest: string | undefined;
  isEnded = false;
  image: ImageSize | undefined;
  abstract readonly picked: PickedFormat | undefined;
  /** Set if it can be read beside later parts: the storage that its bytes come from. */
  sideSource: HasConcurrencyLimit | undefined;
  /** Told when later parts need not wait for this file, and how much of it may then be in memory. */
  onDetached: ((bytes: number) => void) | undefined;
  private readonly hash: Hash | undefined;

  constructor(
    readonly part: IncomingPart,
    /** What describes these bytes. */
    readonly head: PartHead,
    digest: string | false,
  ) {
    this.hash = digest ? createHash(digest) : undefined;
  }

  get detectedType(): string | undefined {
    return this.picked?.detectedType;
  }

  /** The next chunks, or `undefined` once all checks have passed. */
  async read(): Promise<Buffer[] | undefined> {
    if (this.isEnded) return undefined;
    const chunks = await this.next();
    for (const chunk of chunks ?? []) {
      this.size += chunk.length;
      this.hash?.update(chunk);
      this.see(chunk);
    }
    if (!chunks) {
      this.end();
      this.digest = this.hash?.digest('hex');
      this.isEnded = true;
      this.onDetached?.(this.size);
    }
    return chunks;
  }

  async *chunks(): AsyncIterable<Buffer> {
    for (let chunks = await this.read(); chunks; chunks = await this.read()) yield* chunks;
  }

  /** The same, for a storage. */
  toStream(): Readable {
    return new BatchStream(() => this.read());
  }

  protected abstract next(): Promise<Buffer[] | undefined>;

  protected abstract see(chunk: Buffer): void;

  protected abstract end(): void;
}
