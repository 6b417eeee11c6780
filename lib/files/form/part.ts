import { isAscii, isUtf8 } from 'node:buffer';
import type { Readable } from 'node:stream';
import { fromParseError } from '../../common/exceptions/translate.js';
import type { MultipartField, MultipartPartBase } from '../../common/interfaces/part.interface.js';
import { charsetOfByteOrderMark, decodeText, looksLikeUtf16 } from '../../common/text/charset.js';
import { OCTET_STREAM } from '../../common/text/media-type.js';
import { ParseError } from '../../common/text/parse.error.js';
import { quote } from '../../common/utils/client-text.js';
import { PartHead } from '../../parser/part-head.js';
import { readAll, streamOf, type Content } from '../content/content.js';
import type { ReadTracker } from './read-tracker.js';

export function fileTypeOf(head: PartHead): string {
  return head.contentType ?? OCTET_STREAM;
}

function charsetOf(head: PartHead, bytes: Buffer): string {
  const { charset, filename } = head;
  // A UTF-16 file that is decoded with another charset would have a NUL between its letters.
  if (
    filename !== undefined &&
    !/^utf-?16/i.test(charset) &&
    !charsetOfByteOrderMark(bytes) &&
    looksLikeUtf16(bytes)
  ) {
    throw new ParseError(
      'it looks like UTF-16 without a byte-order mark; save it as UTF-8, or label it charset=utf-16le',
      'unreadable',
    );
  }
  return charset !== 'utf-8' && head.prefersUtf8 && !isAscii(bytes) && isUtf8(bytes)
    ? 'utf-8'
    : charset;
}

// Internal state is #private, so that logging or serializing a part shows only its metadata.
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
    this.contentType = isFile ? fileTypeOf(head) : (head.contentType ?? 'text/plain');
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

  /** Decodes bytes with `charset`, or else with the part's own charset. */
  decode(bytes: Buffer, charset?: string): string {
    try {
      return decodeText(bytes, charset ?? charsetOf(this.#head, bytes));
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

  /** Creates a field that was not sent as a part of the request. */
  static of(name: string, text: string): Field {
    return new Field(PartHead.of(name, undefined, {}), [Buffer.from(text)]);
  }

  protected get content(): Buffer {
    return this.#bytes;
  }

  get value(): string {
    return this.decode(this.content);
  }

  bytes(): Promise<Buffer> {
    return Promise.resolve(Buffer.from(this.content));
  }

  stream(): Readable {
    return streamOf(Buffer.from(this.content));
  }
}

/** A field whose content was discarded because nothing was going to read it. Reading it throws. */
export class DroppedField extends Field {
  constructor(head: PartHead, size: number) {
    super(head, []);
    this.size = size;
  }

  protected override get content(): Buffer {
    throw new Error(
      `The field ${quote(this.fieldName)} was not kept. Declare it, or resolve the form in a guard.`,
    );
  }
}

/**
 * A part whose bytes are held in a `Content`, and can be read until its `ReadTracker` is closed.
 */
export class ContentPart<IsFile extends boolean> extends Part<IsFile> {
  readonly #content: Content;
  readonly #reads: ReadTracker;

  constructor(head: PartHead, isFile: IsFile, size: number, content: Content, reads: ReadTracker) {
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
