import { createHash, type Hash } from 'node:crypto';
import { Readable } from 'node:stream';
import type { Picked } from '../accept/pick-format.js';
import { joinSmallChunks } from '../content/chunk-list.js';
import type { ImageSize } from '../interfaces/part.interface.js';
import type { PartHead } from '../parser/part-head.js';
import type { IncomingPart } from './incoming-part.js';

const STREAM_BUFFER = 256 * 1024;

/** The next chunks, or `undefined` at the end. */
export type ReadChunks = () => Promise<Buffer[] | undefined>;

/** A file's bytes on their way to wherever they go. Its facts are final once it has ended. */
export abstract class Feed {
  size = 0;
  digest: string | undefined;
  isEnded = false;
  image: ImageSize | undefined;
  abstract readonly picked: Picked | undefined;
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
    }
    return chunks;
  }

  async *chunks(): AsyncIterable<Buffer> {
    for (let chunks = await this.read(); chunks; chunks = await this.read()) yield* chunks;
  }

  /** The same, for a storage. */
  toStream(): Readable {
    const chunks = joinSmallChunks(() => this.read());
    return Readable.from(chunks, { objectMode: false, highWaterMark: STREAM_BUFFER });
  }

  protected abstract next(): Promise<Buffer[] | undefined>;

  protected abstract see(chunk: Buffer): void;

  protected abstract end(): void;
}
