import type {
  MultipartParser,
  ParserInput,
  RawHeaders,
  RawPartSink,
} from '../common/interfaces/parser.interface.js';
import type { ParameterizedValue } from '../common/text/header-parameters.js';
import { boundaryOf, parseMediaType } from '../common/text/media-type.js';
import { ParseError } from '../common/text/parse.error.js';
import { decodeHeaderValue } from './header-text.js';
import { PartHead, type FormCharset } from './part-head.js';
import { createTransferDecoder, type TransferDecoder } from './transfer-encoding.js';

/** Receives named parts with their transfer encoding undone and nesting flattened. */
export interface PartSink {
  partStart(head: PartHead): void;
  partData(chunk: Buffer): void;
  partEnd(): void;
  /** Called for a nested `multipart/mixed` body that held no part. */
  emptyGroup(head: PartHead): void;
}

interface Body {
  readonly parser: MultipartParser;
  readonly sink: PartSink;
  readonly charset: FormCharset;
  /** Parts whose names would read differently if a `_charset_` field followed. */
  readonly heads: PartHead[];
}

const MAX_CHARSET_LABEL = 64;

/** Starts decoding a body: bytes go in, parts reach `sink`. */
export function decodeBody(
  contentType: string,
  options: { parser: MultipartParser; defaultCharset: string },
  sink: PartSink,
): ParserInput {
  const mediaType = parseMediaType(contentType);
  const charset = { label: mediaType.parameters.get('charset') || options.defaultCharset };
  return new PartDecoder({ parser: options.parser, sink, charset, heads: [] }, mediaType).input;
}

class PartDecoder implements RawPartSink {
  readonly input: ParserInput;
  private count = 0;
  private head!: PartHead;
  private transfer: TransferDecoder | undefined;
  private nested: PartDecoder | undefined;
  /** The value read so far if the current part is a `_charset_` field, or else `undefined`. */
  private charsetLabel: string | undefined;

  constructor(
    private readonly body: Body,
    private readonly mediaType: ParameterizedValue,
    private readonly outer?: PartHead,
  ) {
    this.input = body.parser.open(boundaryOf(mediaType), this);
  }

  partStart(headers: RawHeaders): void {
    const head = new PartHead(headers, this.body.charset, this.outer);
    this.head = head;
    head.name ||= this.impliedName(head);
    this.count++;
    if (head.dependsOnCharset) this.body.heads.push(head);
    try {
      assertNotCompressed(head.single('content-encoding'));
      const encoding = head.single('content-transfer-encoding');
      this.transfer = encoding === undefined ? undefined : createTransferDecoder(encoding);
      this.nested = this.openNested(head);
    } catch (error) {
      throw this.withPartName(error);
    }
    if (this.nested) return;
    this.charsetLabel = head.name === '_charset_' && head.filename === undefined ? '' : undefined;
    this.body.sink.partStart(head);
  }

  partData(chunk: Buffer): void {
    try {
      this.forward(this.transfer ? this.transfer.write(chunk) : chunk);
    } catch (error) {
      throw this.withPartName(error);
    }
  }

  partEnd(): void {
    try {
      if (this.transfer) this.forward(this.transfer.end());
      this.nested?.input.end();
    } catch (error) {
      throw this.withPartName(error);
    }
    if (!this.nested) {
      if (this.charsetLabel) this.adoptCharset(this.charsetLabel);
      this.body.sink.partEnd();
    } else if (this.nested.count === 0) {
      this.body.sink.emptyGroup(this.head);
    }
  }

  private forward(chunk: Buffer): void {
    if (chunk.length === 0) return;
    if (this.nested) return this.nested.input.write(chunk);
    if (this.charsetLabel !== undefined) {
      this.charsetLabel += chunk.toString(
        'latin1',
        0,
        MAX_CHARSET_LABEL - this.charsetLabel.length,
      );
    }
    this.body.sink.partData(chunk);
  }

  private impliedName(head: PartHead): string {
    if (this.mediaType.token === 'multipart/form-data') {
      throw new ParseError('a part has no name in a Content-Disposition header');
    }
    const id = decodeHeaderValue(head.single('content-id') ?? '', this.body.charset.label).trim();
    return (id.startsWith('<') && id.endsWith('>') ? id.slice(1, -1) : id) || String(this.count);
  }

  /**
   * Returns a decoder for the parts nested in a `multipart/mixed` part, or `undefined` for any
   * other part. With a filename, multipart content is an ordinary file, such as a saved e-mail.
   */
  private openNested(head: PartHead): PartDecoder | undefined {
    if (head.mediaType?.token !== 'multipart/mixed' || head.filename) return undefined;
    if (this.outer) throw new ParseError('parts are nested more than one level deep');
    return new PartDecoder(this.body, head.mediaType, head);
  }

  /**
   * Switches the form to the charset from a `_charset_` field, and decodes the earlier names again.
   * A browser sends that field where its input stands in the form, which need not be first.
   */
  private adoptCharset(label: string): void {
    this.body.charset.label = label;
    for (const head of this.body.heads.splice(0)) head.readDisposition();
  }

  private withPartName(error: unknown): unknown {
    if (error instanceof ParseError) error.part ??= this.head.name;
    return error;
  }
}

/**
 * Throws for any Content-Encoding but `identity`. Otherwise the compressed bytes would silently be
 * taken for the content.
 */
export function assertNotCompressed(contentEncoding: string | undefined): void {
  if (contentEncoding && contentEncoding.trim().toLowerCase() !== 'identity') {
    throw new ParseError(
      `the Content-Encoding '${contentEncoding}' is not supported`,
      'unsupported',
    );
  }
}

/** Throws for a Transfer-Encoding such as `gzip, chunked`, of which Node undoes only `chunked`. */
export function assertOnlyChunked(transferEncoding: string | undefined): void {
  const codings = transferEncoding?.toLowerCase().match(/[^\s,]+/g) ?? [];
  if (codings.some((coding) => coding !== 'chunked' && coding !== 'identity')) {
    throw new ParseError(
      `the Transfer-Encoding '${transferEncoding}' is not supported`,
      'unsupported',
    );
  }
}
