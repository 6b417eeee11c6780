import type { RawHeaders } from '../common/interfaces/parser.interface.js';
import { ParseError } from '../common/text/parse.error.js';
import { busboyInternals } from './busboy-internals.js';

// The limits on a part's header bytes and lines stay under busboy's own, past which busboy would
// silently drop lines.
const MAX_HEADER_BYTES = 16_000;
const MAX_HEADER_LINES = 100;

const LF = 0x0a;
const CR = 0x0d;
const ESC = 0x1b;
const CRLF = Buffer.from('\r\n');
const NO_HEADERS: RawHeaders = Object.freeze({});

/**
 * Matches the header block that nearly every client sends, as a fast path. Parsing the block line
 * by line would be most of the cost of a small part.
 */
const USUAL_BLOCK =
  /^Content-Disposition: ([!-~][ -~]*)\r\n(?:Content-Type: ([!-~][ -~]*)\r\n)?\r\n/;
const USUAL_BLOCK_SIZE = 256;

/** Gathers one part's header block, within limits, and has busboy split it into lines. */
export class HeaderBlock {
  private headers: RawHeaders = NO_HEADERS;
  private readonly lineParser = new busboyInternals.HeaderLineParser((headers) => {
    this.headers = headers;
  });
  private earlierPieces: Buffer[] = [];
  private size = 0;
  private lines = 0;
  private lineLength = 0;
  private hasEscape = false;

  constructor(private readonly onHeaders: (headers: RawHeaders) => void) {}

  /**
   * Consumes header bytes. Returns the index in `data` at which the part's content starts, or `end`
   * if all the bytes belong to the headers.
   */
  push(data: Buffer, start: number, end: number): number {
    const usual =
      this.size === 0 &&
      USUAL_BLOCK.exec(data.toString('latin1', start, Math.min(end, start + USUAL_BLOCK_SIZE)));
    if (!usual) return this.gather(data, start, end);
    const disposition = [usual[1]!];
    this.onHeaders(
      usual[2] === undefined
        ? { 'content-disposition': disposition }
        : { 'content-disposition': disposition, 'content-type': [usual[2]] },
    );
    return start + usual[0].length;
  }

  private gather(data: Buffer, start: number, end: number): number {
    const stop = Math.min(end, start + MAX_HEADER_BYTES - this.size);
    let lineStart = start - this.lineLength;
    for (let at = start; at < stop; at++) {
      const byte = data[at]!;
      if (byte > ESC) continue;
      if (byte === ESC) this.hasEscape = true;
      if (byte !== LF) continue;
      if (at - lineStart <= 1) {
        this.finish(data, start, at + 1);
        return at + 1;
      }
      this.lines++;
      if (this.lines > MAX_HEADER_LINES) {
        throw new ParseError(`a part has more than ${MAX_HEADER_LINES} header lines`);
      }
      lineStart = at + 1;
    }
    if (stop < end) throw new ParseError(`a part's headers exceed ${MAX_HEADER_BYTES} bytes`);
    this.earlierPieces.push(Buffer.from(data.subarray(start, end)));
    this.size += end - start;
    this.lineLength = end - lineStart;
    return end;
  }

  /**
   * Ends the header block at a delimiter. An empty part may use one line end both to close its
   * headers and to start the next delimiter.
   */
  finishAtDelimiter(): void {
    if (this.lineLength > 0) throw new ParseError("a delimiter interrupts a part's headers");
    this.push(CRLF, 0, CRLF.length);
  }

  private finish(data: Buffer, start: number, end: number): void {
    let headers: RawHeaders;
    if (this.size === 0 && !this.hasEscape) {
      headers = this.split(data, start, end);
    } else {
      const block = Buffer.concat([...this.earlierPieces, data.subarray(start, end)]);
      headers = this.hasEscape ? this.splitWithEscapes(block) : this.split(block, 0, block.length);
      this.earlierPieces = [];
    }
    this.size = 0;
    this.lines = 0;
    this.lineLength = 0;
    this.hasEscape = false;
    this.onHeaders(headers);
  }

  private split(block: Buffer, start: number, end: number): RawHeaders {
    if (end - start === 2 && block[start] === CR) return NO_HEADERS;
    this.headers = NO_HEADERS;
    this.lineParser.push(block, start, end);
    if (this.headers === NO_HEADERS) {
      throw new ParseError('a part has a header line that is not "Name: value" ending in CRLF');
    }
    return this.headers;
  }

  /**
   * Parses a header block that contains ESC, as names in ISO-2022-JP do. busboy refuses ESC, so it
   * is swapped for the byte FF, which that charset never uses, and swapped back afterwards.
   */
  private splitWithEscapes(block: Buffer): RawHeaders {
    if (block.includes(0xff)) throw new ParseError('a part header holds a control character');
    const masked = Buffer.from(block.map((byte) => (byte === ESC ? 0xff : byte)));
    const entries = Object.entries(this.split(masked, 0, masked.length)).map(
      ([name, values]) => [name, values?.map((value) => value.replaceAll('\xff', '\x1b'))] as const,
    );
    return Object.fromEntries(entries);
  }
}
