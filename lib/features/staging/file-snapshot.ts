import { InvalidUploadTokenException } from '../../common/exceptions/part.exceptions.js';
import { fromStorageError } from '../../common/exceptions/translate.js';
import type { StagedVersion, StagingArea } from '../../common/interfaces/file-storage.interface.js';
import { joinChunks } from '../../files/content/content.js';

/** An entry of the staging area, in one state, and the range of the file that it holds. */
export interface Extent {
  readonly name: string;
  readonly version: StagedVersion;
  readonly start: number;
  readonly end: number;
}

/** A staged file in the one state that is being checked. Reading any other state fails. */
export class FileSnapshot {
  readonly size: number;
  private ahead: { start: number; bytes: Buffer }[] = [];

  constructor(
    readonly area: StagingArea,
    /** In order. One may start before the last has ended. */
    readonly extents: readonly Extent[],
    private readonly part: string,
    /** Whether a client has a URL by which it can write the file again. */
    readonly mayBeRewritten = false,
  ) {
    this.size = extents.at(-1)?.end ?? 0;
  }

  /** The entry that holds all of it, unless it is in pieces. */
  get whole(): Extent | undefined {
    return this.extents.length === 1 ? this.extents[0] : undefined;
  }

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

  /** `start` and `end` are positions in the file. */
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

  /** Holds a range for the one `read` that starts where it does. */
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

  /** Nothing writes a piece again, so one is looked at only by name. */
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
