import type { Readable } from 'node:stream';
import { UploadAbortedException } from '../../common/exceptions/request.exceptions.js';
import { takesSeveral, type HasConcurrencyLimit } from '../../common/utils/concurrency-limiter.js';
import { isUntouched } from '../../files/content/batch-stream.js';
import { FileFeed } from '../../upload/reading/file-feed.js';
import type { IncomingPart } from '../../upload/reading/incoming-part.js';
import { tooLarge } from '../../upload/reading/part-checker.js';
import type { FileSnapshot } from './file-snapshot.js';

export const FIRST_RANGE = 64 * 1024;

/** Registered, so that the ESM and CommonJS builds see the same one. */
const OFFER = Symbol.for('nestjs-multipart.copy-offer');

type Offering = Readable & { [OFFER]?: StagedFeed };

/** The staged file behind a stream, if nobody wants to see the bytes. */
export function copyOfferedBy(content: Offering): StagedFeed | undefined {
  return isUntouched(content) ? content[OFFER] : undefined;
}

/** Reads in growing ranges while the checks look at the start, and then all the rest at once. */
class RangeReader {
  isChecking = true;
  private isClosed = false;
  private position = 0;
  private rest: AsyncGenerator<Buffer> | undefined;

  constructor(
    private readonly file: FileSnapshot,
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
    // Whoever takes the bytes, or copies them, looks whether they have changed.
    if (this.isChecking) return undefined;
    const next = await (this.rest ??= file.chunks(position)).next();
    if (!next.done) return [next.value];
    // What has been read must not pass for the whole file.
    if (this.isClosed) throw new UploadAbortedException();
    await file.assertUnchanged();
    return undefined;
  }

  close(): void {
    this.isClosed = true;
    this.rest?.return(undefined).catch(() => undefined);
  }
}

/** A staged file, under the same checks as one that arrives with its form. */
export class StagedFeed extends FileFeed {
  private readonly ranges: RangeReader;

  constructor(
    readonly file: FileSnapshot,
    part: IncomingPart,
    private readonly hashName: string | false,
    private readonly storage: HasConcurrencyLimit,
  ) {
    const ranges = new RangeReader(file, part);
    super(() => ranges.next(), part, hashName);
    this.ranges = ranges;
  }

  /** The offer rides on the stream, so a storage that wraps another and changes the bytes drops it. */
  override toStream(): Readable {
    const stream: Offering = super.toStream();
    const needsEveryByte = this.hashName || this.typeCheck?.endBytesNeeded === Infinity;
    if (!needsEveryByte && !this.isTooLarge) stream[OFFER] = this;
    return stream;
  }

  override async check(): Promise<void> {
    await super.check();
    this.ranges.isChecking = false;
    // Otherwise its refusal could come second to that of a later part.
    const mayYetBeRefused = this.isTooLarge || Boolean(this.typeCheck?.endBytesNeeded);
    if (!mayYetBeRefused && takesSeveral(this.storage)) this.sideSource = this.storage;
  }

  /** Finishes the checks, for a storage that copies the file by itself. */
  async skipToEnd(): Promise<void> {
    const { size } = this.file;
    this.see(await this.file.read(Math.max(size - (this.typeCheck?.endBytesNeeded ?? 0), 0), size));
    this.file.dropAhead();
    this.end();
    this.size = size;
    this.isEnded = true;
  }

  close(): void {
    this.ranges.close();
  }

  private get isTooLarge(): boolean {
    return this.part.size > this.part.maxSize;
  }

  protected override next(): Promise<Buffer[] | undefined> {
    // What was fetched for a copy is of no use to one who reads it all.
    this.file.dropAhead();
    if (this.sideSource) this.onDetached?.(this.part.size);
    return super.next();
  }
}
