import type {
  MultipartParser,
  ParserInput,
  RawPartSink,
} from '../common/interfaces/parser.interface.js';
import { ParseError } from '../common/text/parse.error.js';
import { busboyInternals, type DelimiterSearch } from './busboy-internals.js';
import { HeaderBlock } from './header-block.js';

const MAX_BYTES_OUTSIDE_PARTS = 64 * 1024;
const MAX_DELIMITER_PADDING = 256;
const SHORT_PART = 256;
const MANY_PARTS = 8;

const CRLF = Buffer.from('\r\n');
const [TAB, LF, CR, SPACE, DASH] = [0x09, 0x0a, 0x0d, 0x20, 0x2d];
const LONE_CR = Buffer.from('\r');
const BARE_LF = 'a delimiter line has a bare LF at its start or end; lines must end in CRLF';
const BOUNDARY_IN_CONTENT =
  'a line starts with the boundary but is not a delimiter ending in CRLF; ' +
  'the boundary must not occur in the content';

type State =
  | 'preamble'
  | 'after-boundary'
  | 'after-dash'
  | 'padding'
  | 'after-cr'
  | 'headers'
  | 'content'
  | 'closing-line'
  | 'epilogue';

/** Splits a body into parts at its delimiters, as RFC 2046, section 5.1.1 describes. */
class FramingParser implements ParserInput {
  private state: State = 'preamble';
  private readonly delimiter: Buffer;
  private readonly delimiterText: string;
  private search: DelimiterSearch | undefined;
  /**
   * The end of the last chunk, held back because it may be the start of a delimiter. Most bodies
   * end in such an LF, and holding it means that they never need busboy's search.
   */
  private tail: Buffer | undefined;
  private isFirstChunk = true;
  private readonly headers: HeaderBlock;
  private preamble = '';
  private outsideBytes = -CRLF.length;
  private padding = 0;
  private mayBeInDelimiter = false;
  /** Whether the last byte was a CR, which is held back because a delimiter may follow. */
  private hasCr = false;

  constructor(
    private readonly boundary: string,
    private readonly sink: RawPartSink,
  ) {
    this.headers = new HeaderBlock((headers) => {
      this.state = 'content';
      sink.partStart(headers);
    });
    // The delimiter is searched for without its CR, so that one after a bare LF is found and
    // refused, instead of being taken for content.
    this.delimiter = Buffer.from(`\n--${boundary}`, 'latin1');
    this.delimiterText = this.delimiter.toString('latin1');
  }

  write(chunk: Buffer): void {
    if (chunk.length === 0) return;
    const start = this.isFirstChunk ? this.open(chunk) : 0;
    if (this.tail) this.searchIn(this.tail);
    this.tail = undefined;
    if (this.mayBeInDelimiter) this.searchIn(chunk);
    else this.split(chunk, start);
  }

  /**
   * Handles the start of the body, where a delimiter needs no line end before it. Returns how many
   * bytes of `chunk` were consumed.
   */
  private open(chunk: Buffer): number {
    this.isFirstChunk = false;
    const size = this.delimiter.length - 1;
    if (chunk.length < size || this.delimiter.compare(chunk, 0, size, 1) !== 0) {
      this.searchIn(CRLF);
      return 0;
    }
    this.outsideBytes = 0;
    this.hasCr = true;
    this.onDelimiter();
    return size;
  }

  /**
   * Splits a chunk at its delimiters with `indexOf()`, which is three times as fast as busboy's
   * search. A delimiter that spans two chunks is left to busboy.
   */
  private split(chunk: Buffer, start: number): void {
    const { delimiter } = this;
    let at = start;
    let shortParts = 0;
    let text: string | undefined;
    for (;;) {
      const found = text?.indexOf(this.delimiterText, at) ?? chunk.indexOf(delimiter, at);
      if (found === -1) break;
      this.onBytes(chunk, at, found, true);
      this.onDelimiter();
      // After several short parts, search a string instead of the Buffer. With many small fields,
      // each native call of Buffer's indexOf() costs more than the search itself.
      if (found - at < SHORT_PART) shortParts++;
      if (shortParts === MANY_PARTS) text ??= chunk.toString('latin1');
      at = found + delimiter.length;
    }
    const held = unfinishedDelimiterAt(chunk, at, delimiter);
    this.onBytes(chunk, at, held, true);
    if (held < chunk.length) this.tail = chunk.subarray(held);
  }

  private searchIn(chunk: Buffer): void {
    this.search ??= new busboyInternals.DelimiterSearch(
      this.delimiter,
      (isMatch, data, start, end, isDataSafe) => {
        if (data) this.onBytes(data, start, end, isDataSafe);
        if (isMatch) this.onDelimiter();
      },
    );
    this.mayBeInDelimiter =
      chunk.length < this.delimiter.length ||
      unfinishedDelimiterAt(chunk, 0, this.delimiter) < chunk.length;
    this.search.push(chunk);
  }

  end(): void {
    this.search?.destroy();
    if (this.tail) this.onBytes(this.tail, 0, this.tail.length, true);
    this.releaseCr();
    if (this.state === 'closing-line' || this.state === 'epilogue') return;
    if (this.state !== 'preamble') throw new ParseError('it ends before the closing delimiter');
    throw new ParseError(
      this.outsideBytes > 0 ? 'the declared boundary does not occur in it' : 'it is empty',
    );
  }

  private onBytes(data: Buffer, start: number, end: number, isDataSafe: boolean): void {
    if (start === end) return;
    this.releaseCr();
    this.hasCr = data[end - 1] === CR;
    this.onData(data, start, this.hasCr ? end - 1 : end, isDataSafe);
  }

  private releaseCr(): void {
    if (this.hasCr) this.onData(LONE_CR, 0, 1, false);
    this.hasCr = false;
  }

  private onData(data: Buffer, start: number, end: number, isDataSafe: boolean): void {
    let at = start;
    if (
      this.state === 'after-boundary' &&
      data[at] === CR &&
      data[at + 1] === LF &&
      at + 2 <= end
    ) {
      this.state = 'headers';
      at += 2;
    }
    while (at < end) {
      switch (this.state) {
        case 'content': {
          const chunk = at === 0 && end === data.length ? data : data.subarray(at, end);
          return this.sink.partData(isDataSafe ? chunk : Buffer.from(chunk));
        }
        case 'headers':
          at = this.headers.push(data, at, end);
          break;
        case 'preamble':
          this.countOutsideParts(end - at);
          this.preamble += data.toString('latin1', at, end);
          return;
        case 'epilogue':
          return this.countOutsideParts(end - at);
        default:
          this.state = this.afterDelimiterByte(data[at]!);
          at++;
      }
    }
  }

  private onDelimiter(): void {
    if (!this.hasCr) throw new ParseError(BARE_LF);
    this.hasCr = false;
    if (this.state === 'headers') this.headers.finishAtDelimiter();
    if (this.state === 'content') {
      this.sink.partEnd();
    } else if (this.state !== 'preamble') {
      throw new ParseError('a delimiter stands where no part can end');
    } else if (this.preamble.includes(`--${this.boundary}`)) {
      // Refuse a boundary in the preamble, or the part after it would be silently discarded.
      throw new ParseError('the first delimiter does not start a line');
    }
    this.state = 'after-boundary';
    this.padding = 0;
  }

  private afterDelimiterByte(byte: number): State {
    const { state } = this;
    const isBlank = byte === SPACE || byte === TAB;
    if (isBlank) this.padding++;
    const isPadding = isBlank && this.padding <= MAX_DELIMITER_PADDING;
    if (state === 'after-cr') {
      if (byte === LF) return 'headers';
    } else if (state === 'after-dash') {
      if (byte === DASH) return 'closing-line';
    } else if (state === 'closing-line') {
      if (byte === CR || byte === LF) return 'epilogue';
      if (isPadding) return state;
    } else {
      if (byte === CR) return 'after-cr';
      if (byte === DASH && state === 'after-boundary') return 'after-dash';
      if (isPadding) return 'padding';
    }
    throw new ParseError(byte === LF ? BARE_LF : BOUNDARY_IN_CONTENT);
  }

  private countOutsideParts(bytes: number): void {
    this.outsideBytes += bytes;
    if (this.outsideBytes > MAX_BYTES_OUTSIDE_PARTS) {
      throw new ParseError(
        `more than ${MAX_BYTES_OUTSIDE_PARTS} bytes stand outside any part; check the boundary`,
      );
    }
  }
}

/**
 * Returns the index at which a delimiter may start that the end of the chunk cuts off, or the
 * chunk's length if there is none. Only the chunk's last LF can start such a delimiter.
 */
function unfinishedDelimiterAt(chunk: Buffer, start: number, delimiter: Buffer): number {
  const first = Math.max(start, chunk.length - delimiter.length + 1);
  for (let at = chunk.length - 1; at >= first; at--) {
    if (chunk[at] === LF)
      return at === chunk.length - 1 || chunk[at + 1] === DASH ? at : chunk.length;
  }
  return chunk.length;
}

/**
 * The built-in multipart parser, and the default of the `parser` option.
 *
 * @example
 * MultipartModule.forRoot({ parser: { open: (boundary, sink) => busboyParser.open(boundary, sink) } });
 */
export const busboyParser: MultipartParser = {
  open: (boundary, sink) => new FramingParser(boundary, sink),
};
