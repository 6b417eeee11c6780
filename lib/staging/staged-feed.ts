import type { Readable } from 'node:stream';
import { FileFeed } from '../reading/file-feed.js';
import type { IncomingPart } from '../reading/incoming-part.js';
import { tooLarge } from '../reading/part-checker.js';
import type { PinnedFile } from './pinned-file.js';

const FIRST_RANGE = 64 * 1024;

/** Registered, so that the ESM and CommonJS builds see the same one. */
const OFFER = Symbol.for('nestjs-multipart.copy-offer');

type Offering = Readable & { [OFFER]?: StagedFeed };

/** The staged file behind a stream, if nobody wants to see the bytes. */
export function copyOfferedBy(content: Offering): StagedFeed | undefined {
  return content.readableFlowing === null && !content.readableDidRead ? content[OFFER] : undefined;
}

/** Reads in growing ranges while the checks look at the start, and then all the rest at once. */
class RangeReader {
  isChecking = true;
  private position = 0;
  private rest: AsyncGenerator<Buffer> | undefined;

  constructor(
    private readonly file: PinnedFile,
    private readonly part: IncomingPart,
  ) {}

  async next(): Promise<Buffer[] | undefined> {
    const { file, part, position } = this;
    const end = Math.min(part.size, part.maxSize);
    if (this.isChecking && position < end) {
      const range = await file.read(position, Math.min(Math.max(2 * position, FIRST_RANGE), end));
      this.position += range.length;
      return [range];
    }
    if (part.size > part.maxSize) throw tooLarge(part);
    const next = await (this.rest ??= file.chunks(position)).next();
    if (!next.done) return [next.value];
    await file.assertUnchanged();
    return undefined;
  }

  close(): void {
    this.rest?.return(undefined).catch(() => undefined);
  }
}

/** A staged file, under the same checks as one that arrives with its form. */
export class StagedFeed extends FileFeed {
  private readonly ranges: RangeReader;

  constructor(
    readonly file: PinnedFile,
    part: IncomingPart,
    private readonly hashName: string | false,
  ) {
    const ranges = new RangeReader(file, part);
    super(() => ranges.next(), part, hashName);
    this.ranges = ranges;
  }

  /** The offer rides on the stream, so a storage that wraps another and changes the bytes drops it. */
  override toStream(): Readable {
    const stream: Offering = super.toStream();
    const needsEveryByte = this.hashName || this.typeCheck?.endBytesNeeded === Infinity;
    const isTooLarge = this.part.size > this.part.maxSize;
    if (!needsEveryByte && !isTooLarge) stream[OFFER] = this;
    return stream;
  }

  override async check(): Promise<void> {
    await super.check();
    this.ranges.isChecking = false;
  }

  /** Finishes the checks, for a storage that copies the file by itself. */
  async skipToEnd(): Promise<void> {
    const { size } = this.file.version;
    this.see(await this.file.read(Math.max(size - (this.typeCheck?.endBytesNeeded ?? 0), 0), size));
    this.end();
    this.size = size;
    this.isEnded = true;
  }

  close(): void {
    this.ranges.close();
  }
}
