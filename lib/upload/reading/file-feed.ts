import { pickPictureType } from '../../files/accept/confirm-type.js';
import { checkImage, ImageProbe } from '../../files/accept/image-size.js';
import type { PickedFormat } from '../../files/accept/pick-format.js';
import { HEAD_SIZE, readHead } from '../../files/accept/signature.js';
import { TypeCheck } from '../../files/accept/type-check.js';
import { ChunkList, type ReadChunks } from '../../files/content/chunk-list.js';
import { Feed } from './feed.js';
import type { IncomingPart } from './incoming-part.js';

/**
 * The feed of a file as the client sent it. The start of the file is checked against `accept` and
 * `image` before any byte is passed on.
 */
export class FileFeed extends Feed {
  protected readonly typeCheck: TypeCheck | undefined;
  private readonly held = new ChunkList();
  private isSourceEnded = false;
  private pictureFormat: PickedFormat | undefined;

  constructor(
    private readonly source: ReadChunks,
    part: IncomingPart,
    digest: string | false,
  ) {
    super(part, part.head, digest);
    const accept = part.match?.rule.accept;
    this.typeCheck = accept && new TypeCheck(accept, part.head);
  }

  get picked(): PickedFormat | undefined {
    return this.typeCheck?.picked ?? this.pictureFormat;
  }

  /** Reads the start of the file, and throws if `accept` or `image` refuses it. */
  async check(): Promise<void> {
    await this.typeCheck?.checkHead(await readHead((size) => this.start(size)));
    const bounds = this.part.match?.rule.image;
    if (!bounds) return;
    const probe = new ImageProbe();
    while (probe.wanted > 0) probe.look(await this.start(probe.wanted));
    this.image = checkImage(probe.size, bounds, this.head);
    if (!this.typeCheck) this.pictureFormat = await pickPictureType(await this.start(HEAD_SIZE));
  }

  protected next(): Promise<Buffer[] | undefined> {
    return this.held.size > 0 ? Promise.resolve(this.held.take()) : this.source();
  }

  protected see(chunk: Buffer): void {
    this.typeCheck?.see(chunk);
  }

  protected end(): void {
    this.typeCheck?.checkEnd();
  }

  /**
   * Returns at least the first `size` bytes, or all of a shorter file. The bytes stay buffered, so
   * that `read()` still returns them.
   */
  private async start(size: number): Promise<Buffer> {
    while (this.held.size < size && !this.isSourceEnded) {
      const chunks = await this.source();
      if (chunks) this.held.pushAll(chunks);
      else this.isSourceEnded = true;
    }
    return this.held.start(size);
  }
}
