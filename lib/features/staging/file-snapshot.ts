import { InvalidUploadTokenException } from '../../common/exceptions/part.exceptions.js';
import { fromStorageError } from '../../common/exceptions/translate.js';
import type { StagedVersion, StagingArea } from '../../common/interfaces/file-storage.interface.js';
import { joinChunks } from '../../files/content/content.js';

/** One version of an entry in the staging area, and the range of the staged file that it holds. */
export interface Extent {
  readonly name: string;
  readonly version: StagedVersion;
  readonly start: number;
  readonly end: number;
}

/**
 * A staged file as it was when its checks began. Reading fails if the file has changed since, so
 * the bytes that are stored are the bytes that were checked.
 */
export class FileSnapshot {
  readonly size: number;
  private ahead: { start: number; bytes: Buffer }[] = [];

  constructor(
    readonly area: StagingArea,
    /** The entries that hold the file, in order. An extent may overlap the one before it. */
    readonly extents: readonly Extent[],
    private readonly part: string,
    /** Whether a client has an upload URL with which it can overwrite the file. */
    readonly mayBeRewritten = false,
  ) {
    this.size = extents.at(-1)?.end ?? 0;
  }

  /** The entry that holds the whole file, or `undefined` unless there is exactly one entry. */
  get whole(): Extent | undefined {
    return this.extents.length === 1 ? this.extents[0] : undefined;
  }

  /** The number of bytes that `readAhead` has buffered. */
  get bytesAhead(): number {
    return this.ahead.reduce((sum, { bytes }) => sum + bytes.length, 0);
  }

  async *chunks(start: number, end = this.size): AsyncGenerator<Buffer> {
    let position = start;
    for (const extent of this.extents) {
      if (position >= end) return;
      if (extent.end <= position) continue;
      yield* this.chunksOf(extent, position, Math.min(extent.end, end));
      position = extent.end;
    }
  }

  /**
   * Reads a range from one extent. `start` and `end` are positions in the file, not in the extent.
   */
  async *chunksOf(extent: Extent, start: number, end: number): AsyncGenerator<Buffer> {
    const range = { start: start - extent.start, end: end - extent.start - 1 };
    let position = start;
    try {
      for await (const chunk of await this.area.open(extent.name, range, extent.version.etag)) {
        position += (chunk as Buffer).length;
        yield chunk as Buffer;
      }
      if (position !== end) throw new Error('the staged file is not as long as its storage says');
    } catch (error) {
      await this.assertUnchanged(extent);
      throw fromStorageError(error, this.part);
    }
  }

  /** Fetches a range and buffers it for the next `read` that has the same `start`. */
  async readAhead(start: number, end: number): Promise<Buffer> {
    const bytes = await this.fetch(start, end);
    this.ahead.push({ start, bytes });
    return bytes;
  }

  async read(start: number, end: number): Promise<Buffer> {
    const held = this.ahead.find((range) => range.start === start);
    this.ahead = this.ahead.filter((range) => range !== held);
    if (!held || start + held.bytes.length < end) return this.fetch(start, end);
    return held.bytes.subarray(0, end - start);
  }

  dropAhead(): void {
    this.ahead = [];
  }

  /**
   * Throws if `extent` has changed since the snapshot was taken. Without an argument, checks a file
   * that is a single entry, and skips a file in several pieces, because a piece is never rewritten.
   */
  async assertUnchanged(extent = this.whole): Promise<void> {
    if (!extent) return;
    const now = await this.area.stat(extent.name);
    const { size, etag, revision } = extent.version;
    if (now?.size !== size || now.etag !== etag || now.revision !== revision)
      throw new InvalidUploadTokenException(
        this.part,
        'is for a file that changed while it was checked',
      );
  }

  private fetch(start: number, end: number): Promise<Buffer> {
    return joinChunks(this.chunks(start, end));
  }
}
