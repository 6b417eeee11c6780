import { createHash, type Hash } from 'node:crypto';
import { HEAD_SIZE, TypeCheck } from '../accept/type-check.js';
import type { IncomingPart } from '../form/incoming-part.js';
import type { PartReader } from '../form/part-reader.js';

/** A part's bytes on their way to wherever they go, checked and hashed in the same pass. */
export class FileFeed {
  size = 0;
  digest: string | undefined;
  isEnded = false;
  private readonly typeCheck: TypeCheck | undefined;
  private readonly hash: Hash | undefined;
  private head: Buffer[] | undefined;

  constructor(
    private readonly reader: PartReader,
    readonly part: IncomingPart,
    digest: string | false,
  ) {
    const accept = part.isFile ? part.match?.rule.accept : undefined;
    this.typeCheck = accept && new TypeCheck(accept, part.head);
    this.hash = digest ? createHash(digest) : undefined;
  }

  get detectedType(): string | undefined {
    return this.typeCheck?.detectedType;
  }

  /** Holds the first bytes back until `accept` has judged them. */
  async checkType(): Promise<void> {
    if (!this.typeCheck) return;
    const head: Buffer[] = [];
    let size = 0;
    let chunks: Buffer[] | undefined;
    while (size < HEAD_SIZE && (chunks = await this.reader.read(this.part))) {
      for (const chunk of chunks) {
        head.push(chunk);
        size += chunk.length;
      }
    }
    await this.typeCheck.checkHead(Buffer.concat(head, Math.min(size, HEAD_SIZE)));
    if (size > 0) this.head = head;
  }

  /** The next chunks, or `undefined` once all checks have passed. */
  async read(): Promise<Buffer[] | undefined> {
    const chunks = this.head ?? (await this.reader.read(this.part));
    this.head = undefined;
    for (const chunk of chunks ?? []) {
      this.size += chunk.length;
      this.hash?.update(chunk);
      this.typeCheck?.see(chunk);
    }
    if (!chunks && !this.isEnded) {
      this.typeCheck?.checkEnd();
      this.digest = this.hash?.digest('hex');
      this.isEnded = true;
    }
    return chunks;
  }

  async *chunks(): AsyncIterable<Buffer> {
    for (let chunks; (chunks = await this.read());) yield* chunks;
  }
}
