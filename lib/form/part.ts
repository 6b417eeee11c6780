import { Readable } from 'node:stream';
import { fromParseError } from '../exceptions/translate.js';
import { decodeText } from '../parser/charset.js';
import { OCTET_STREAM } from '../parser/media-type.js';
import type { PartHead } from '../parser/part-head.js';
import { readAll, type Content } from './content.js';
import type { MultipartField, MultipartPartBase } from './part.interface.js';
import type { Reads } from './reads.js';

export function contentTypeOf(head: PartHead, isFile: boolean): string {
  return head.contentType ?? (isFile ? OCTET_STREAM : 'text/plain');
}

// State is in #private fields, so that logging or serializing a part shows only its facts.
export abstract class Part<IsFile extends boolean> implements MultipartPartBase {
  readonly fieldName: string;
  readonly contentType: string;
  readonly #head: PartHead;
  #headers: Record<string, string> | undefined;

  constructor(
    head: PartHead,
    readonly isFile: IsFile,
    public size: number,
  ) {
    this.fieldName = head.name;
    this.contentType = contentTypeOf(head, isFile);
    this.#head = head;
  }

  get headers(): Record<string, string> {
    return (this.#headers ??= this.#head.decodeHeaders());
  }

  abstract bytes(): Promise<Buffer>;

  abstract stream(): Readable;

  async text(charset?: string): Promise<string> {
    return this.decode(await this.bytes(), charset);
  }

  /** Decodes bytes as this part's text. */
  decode(bytes: Buffer, charset = this.#head.charset): string {
    try {
      return decodeText(bytes, charset);
    } catch (error) {
      throw fromParseError(error, this.fieldName);
    }
  }
}

/** A field that has arrived in full. */
export class Field extends Part<false> implements MultipartField {
  readonly #bytes: Buffer;

  constructor(head: PartHead, chunks: Buffer[]) {
    const bytes = chunks.length === 1 ? chunks[0]! : Buffer.concat(chunks);
    super(head, false, bytes.length);
    this.#bytes = bytes;
  }

  get value(): string {
    return this.decode(this.#bytes);
  }

  bytes(): Promise<Buffer> {
    return Promise.resolve(Buffer.from(this.#bytes));
  }

  stream(): Readable {
    return Readable.from([Buffer.from(this.#bytes)], { objectMode: false });
  }
}

/** A part whose bytes are somewhere else, and only there for a time. */
export class ContentPart<IsFile extends boolean> extends Part<IsFile> {
  readonly #content: Content;
  readonly #reads: Reads;

  constructor(head: PartHead, isFile: IsFile, size: number, content: Content, reads: Reads) {
    super(head, isFile, size);
    this.#content = content;
    this.#reads = reads;
  }

  bytes(): Promise<Buffer> {
    return this.read(readAll);
  }

  stream(): Readable {
    return this.#reads.stream(() => this.#content.chunks());
  }

  protected read<T>(task: (content: Content) => Promise<T>): Promise<T> {
    return this.#reads.run(() => task(this.#content));
  }
}
