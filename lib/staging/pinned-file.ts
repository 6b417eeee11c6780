import { readAll } from '../content/content.js';
import { InvalidUploadTokenException } from '../exceptions/part.exceptions.js';
import { fromStorageError } from '../exceptions/translate.js';
import type { StagedVersion, StagingArea } from '../interfaces/file-storage.interface.js';
import { fileNameOf, type Ticket } from './token.js';

/** A staged file in the one state that is being checked. Reading any other state fails. */
export class PinnedFile {
  readonly name: string;
  /** Whether a client has a URL by which it can write the file again. */
  readonly mayBeRewritten: boolean;
  private ahead: { start: number; bytes: Buffer }[] = [];

  constructor(
    readonly area: StagingArea,
    ticket: Ticket,
    readonly version: StagedVersion,
    private readonly part: string,
  ) {
    this.name = fileNameOf(ticket);
    this.mayBeRewritten = ticket.isDirect;
  }

  get bytesAhead(): number {
    return this.ahead.reduce((sum, { bytes }) => sum + bytes.length, 0);
  }

  async *chunks(start: number, end = this.version.size): AsyncGenerator<Buffer> {
    if (start >= end) return;
    let position = start;
    try {
      for await (const chunk of await this.area.open(
        this.name,
        { start, end: end - 1 },
        this.version.etag,
      )) {
        position += (chunk as Buffer).length;
        yield chunk as Buffer;
      }
      if (position !== end) throw new Error('the staged file is not as long as its storage says');
    } catch (error) {
      await this.assertUnchanged();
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

  async assertUnchanged(): Promise<void> {
    const now = await this.area.stat(this.name);
    const { size, etag, revision } = this.version;
    if (now?.size !== size || now.etag !== etag || now.revision !== revision)
      throw new InvalidUploadTokenException(
        this.part,
        'is for a file that changed while it was checked',
      );
  }

  private fetch(start: number, end: number): Promise<Buffer> {
    return readAll({ place: this.name, chunks: () => this.chunks(start, end) });
  }
}
