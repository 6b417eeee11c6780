import { createHash, type Hash } from 'node:crypto';
import type { Readable } from 'node:stream';
import type { ImageSize } from '../../common/interfaces/part.interface.js';
import { CharsetScan } from '../../common/text/charset-scan.js';
import { isTextType } from '../../common/text/media-type.js';
import type { HasConcurrencyLimit } from '../../common/utils/concurrency-limiter.js';
import type { PickedFormat } from '../../files/accept/pick-format.js';
import { BatchStream } from '../../files/content/batch-stream.js';
import { fileTypeOf } from '../../files/form/part.js';
import type { PartHead } from '../../parser/part-head.js';
import type { IncomingPart } from './incoming-part.js';

/**
 * A source of one file's chunks, which counts, hashes and checks them as they are read. `size`,
 * `digest`, `detectedType` and `image` are final once the feed has ended.
 */
export abstract class Feed {
  size = 0;
  digest: string | undefined;
  isEnded = false;
  image: ImageSize | undefined;
  abstract readonly picked: PickedFormat | undefined;
  /**
   * The storage that a staged file's bytes come from, if the file can be read concurrently with
   * later parts. Otherwise `undefined`.
   */
  concurrentSource: HasConcurrencyLimit | undefined;
  /**
   * Called once later parts need not wait for this file, with the number of its bytes that may then
   * be in memory.
   */
  onDetached: ((bytes: number) => void) | undefined;
  protected charsetScan: CharsetScan | undefined;
  private readonly hash: Hash | undefined;

  constructor(
    readonly part: IncomingPart,
    /** The headers that describe the feed's bytes. A transform may change the Content-Type. */
    readonly head: PartHead,
    digest: string | false,
  ) {
    this.hash = digest ? createHash(digest) : undefined;
  }

  get detectedType(): string | undefined {
    return this.picked?.detectedType;
  }

  /** The charset that the bytes of a text file show, if they show one. */
  get charset(): string | undefined {
    return this.charsetScan?.charset;
  }

  protected get isText(): boolean {
    return isTextType(this.detectedType ?? fileTypeOf(this.head));
  }

  /** Returns the next chunks, or `undefined` once the file has ended and passed all checks. */
  async read(): Promise<Buffer[] | undefined> {
    if (this.isEnded) return undefined;
    const chunks = await this.next();
    if (this.size === 0 && this.isText) this.charsetScan ??= new CharsetScan();
    for (const chunk of chunks ?? []) {
      this.size += chunk.length;
      this.hash?.update(chunk);
      this.charsetScan?.see(chunk);
      this.see(chunk);
    }
    if (!chunks) {
      this.end();
      if (this.hash) this.digest = this.hash.digest('hex');
      this.isEnded = true;
      this.onDetached?.(this.size);
    }
    return chunks;
  }

  async *chunks(): AsyncIterable<Buffer> {
    for (let chunks = await this.read(); chunks; chunks = await this.read()) yield* chunks;
  }

  /** Returns the feed's bytes as a `Readable`, to pass to a storage. */
  toStream(): Readable {
    return new BatchStream(() => this.read());
  }

  protected abstract next(): Promise<Buffer[] | undefined>;

  /** Inspects each chunk before `read()` returns it. */
  protected abstract see(chunk: Buffer): void;

  /** Runs after the last chunk. Throws if the file fails a check that needs its end. */
  protected abstract end(): void;
}
