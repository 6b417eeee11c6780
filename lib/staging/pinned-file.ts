import { buffer } from 'node:stream/consumers';
import { InvalidUploadTokenException } from '../exceptions/part.exceptions.js';
import { fromStorageError } from '../exceptions/translate.js';
import type { StagedVersion, StagingArea } from '../interfaces/file-storage.interface.js';

/** A staged file in the one state that is being checked. Reading any other state fails. */
export class PinnedFile {
  constructor(
    readonly area: StagingArea,
    readonly name: string,
    readonly version: StagedVersion,
    private readonly part: string,
  ) {}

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

  read(start: number, end: number): Promise<Buffer> {
    return buffer(this.chunks(start, Math.min(end, this.version.size)));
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
}
