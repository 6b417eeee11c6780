import type { Readable } from 'node:stream';
import { UploadAbortedException } from '../../common/exceptions/request.exceptions.js';
import { CharsetScan } from '../../common/text/charset-scan.js';
import {
  allowsConcurrency,
  type HasConcurrencyLimit,
} from '../../common/utils/concurrency-limiter.js';
import { offerCopy, type CopyOffer } from '../../files/content/copy-offer.js';
import { FileFeed } from '../../upload/reading/file-feed.js';
import type { IncomingPart } from '../../upload/reading/incoming-part.js';
import { tooLarge } from '../../upload/reading/part-checker.js';
import type { FileSnapshot } from './file-snapshot.js';
import { StagedLink } from './staged-link.js';

export const FIRST_RANGE = 64 * 1024;

/**
 * Reads a staged file in growing ranges while the checks look at its start, and then streams the
 * rest in one go.
 */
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
    // The checks have read the whole file. Whether it has changed is tested later, when its bytes
    // are consumed or copied.
    if (this.isChecking) return undefined;
    const next = await (this.rest ??= file.chunks(position)).next();
    if (!next.done) return [next.value];
    // `close` ends the generator early, and a truncated file must not pass for a whole one.
    if (this.isClosed) throw new UploadAbortedException();
    await file.assertUnchanged();
    return undefined;
  }

  close(): void {
    this.isClosed = true;
    this.rest?.return(undefined).catch(() => undefined);
  }
}

/** Reads a staged file through the same checks as a file that arrives with its form. */
export class StagedFeed extends FileFeed implements CopyOffer {
  /** The link to the staged file that a storage has made, if any. */
  link: StagedLink | undefined;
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

  /**
   * Returns the file's stream, with an offer to copy the file unless a digest or check needs every
   * byte, or the file is too large.
   */
  override toStream(): Readable {
    const stream = super.toStream();
    const needsEveryByte = this.hashName || this.typeCheck?.endBytesNeeded === Infinity;
    if (!needsEveryByte && !this.isTooLarge) offerCopy(stream, this);
    return stream;
  }

  override async check(): Promise<void> {
    await super.check();
    this.ranges.isChecking = false;
    // A file that may still be refused is not read alongside later parts, because a later part's
    // error could then be reported ahead of its own.
    const mayYetBeRefused = this.isTooLarge || Boolean(this.typeCheck?.endBytesNeeded);
    if (!mayYetBeRefused && allowsConcurrency(this.storage)) this.concurrentSource = this.storage;
  }

  /** Finishes the checks by reading only the ends of the file, for a storage that copies it. */
  async skipToEnd(): Promise<void> {
    const { size } = this.file;
    if (this.isText) {
      this.charsetScan = new CharsetScan();
      this.charsetScan.see(await this.file.read(0, Math.min(FIRST_RANGE, size)));
    }
    this.see(await this.file.read(Math.max(size - (this.typeCheck?.endBytesNeeded ?? 0), 0), size));
    this.file.dropAhead();
    this.end();
    this.size = size;
    this.isEnded = true;
  }

  async linkTo(path: string): Promise<boolean> {
    this.link = await StagedLink.make(this.file, path);
    if (this.link) await this.skipToEnd();
    return this.link !== undefined;
  }

  close(): void {
    this.ranges.close();
  }

  private get isTooLarge(): boolean {
    return this.part.size > this.part.maxSize;
  }

  protected override next(): Promise<Buffer[] | undefined> {
    // Prefetched bytes help only a copy. The file is being read in full, so free them.
    this.file.dropAhead();
    if (this.concurrentSource) this.onDetached?.(this.part.size);
    return super.next();
  }
}
