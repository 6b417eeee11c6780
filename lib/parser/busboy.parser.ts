import { busboyInternals, type DelimiterSearch } from './busboy-internals.js';
import { HeaderBlock } from './header-block.js';
import { ParseError } from './parse.error.js';
import type { MultipartParser, ParserInput, RawPartSink } from './parser.interface.js';

const MAX_BYTES_OUTSIDE_PARTS = 64 * 1024;
const MAX_DELIMITER_PADDING = 256;

const CRLF = Buffer.from('\r\n');
const [TAB, LF, CR, SPACE, DASH] = [0x09, 0x0a, 0x0d, 0x20, 0x2d];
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

/** The framing of RFC 2046, section 5.1.1, over busboy's delimiter search. */
class Framing implements ParserInput {
  private state: State = 'preamble';
  private readonly delimiter: Buffer;
  private readonly search: DelimiterSearch;
  private readonly headers: HeaderBlock;
  private preamble = '';
  private outsideBytes = -CRLF.length;
  private padding = 0;
  private mayBeInDelimiter = true;

  constructor(
    private readonly boundary: string,
    private readonly sink: RawPartSink,
  ) {
    this.headers = new HeaderBlock((headers) => {
      this.state = 'content';
      sink.partStart(headers);
    });
    this.delimiter = Buffer.from(`\r\n--${boundary}`, 'latin1');
    this.search = new busboyInternals.DelimiterSearch(
      this.delimiter,
      (isMatch, data, start, end, isDataSafe) => {
        if (data) this.onData(data, start, end, isDataSafe);
        if (isMatch) this.onDelimiter();
      },
    );
    // The first delimiter needs no line end before it.
    this.search.push(CRLF);
  }

  write(chunk: Buffer): void {
    const startsClear = !this.mayBeInDelimiter;
    this.mayBeInDelimiter = mayEndInDelimiter(chunk, this.delimiter.length);
    // Most chunks of a large file hold no delimiter, which Node can tell three times as fast.
    if (startsClear && !this.mayBeInDelimiter && !chunk.includes(this.delimiter)) {
      this.onData(chunk, 0, chunk.length, true);
    } else if (chunk.length > 0) {
      this.search.push(chunk);
    }
  }

  end(): void {
    this.search.destroy();
    if (this.state === 'closing-line' || this.state === 'epilogue') return;
    if (this.state !== 'preamble') throw new ParseError('it ends before the closing delimiter');
    throw new ParseError(
      this.outsideBytes > 0 ? 'the declared boundary does not occur in it' : 'it is empty',
    );
  }

  private onData(data: Buffer, start: number, end: number, isDataSafe: boolean): void {
    let at = start;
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
          this.state = this.afterDelimiterByte(data[at++]!);
      }
    }
  }

  private onDelimiter(): void {
    if (this.state === 'headers') this.headers.finishAtDelimiter();
    if (this.state === 'content') {
      this.sink.partEnd();
    } else if (this.state !== 'preamble') {
      throw new ParseError('a delimiter stands where no part can end');
    } else if (this.preamble.includes(`--${this.boundary}`)) {
      // Otherwise the part behind it would be thrown away as preamble.
      throw new ParseError('the first delimiter does not start a line');
    }
    this.state = 'after-boundary';
    this.padding = 0;
  }

  private afterDelimiterByte(byte: number): State {
    const { state } = this;
    const isPadding = (byte === SPACE || byte === TAB) && ++this.padding <= MAX_DELIMITER_PADDING;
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
    throw new ParseError(BOUNDARY_IN_CONTENT);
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

/** A delimiter's only CR is its first byte, so just the last CR can start an unfinished one. */
function mayEndInDelimiter(chunk: Buffer, delimiterLength: number): boolean {
  if (chunk.length < delimiterLength) return true;
  for (let at = chunk.length - 1; at > chunk.length - delimiterLength; at--) {
    if (chunk[at] === CR) return at === chunk.length - 1 || chunk[at + 1] === LF;
  }
  return false;
}

/**
 * The default `parser`.
 *
 * @example
 * MultipartModule.forRoot({ parser: { open: (boundary, sink) => busboyParser.open(boundary, sink) } });
 */
export const busboyParser: MultipartParser = {
  open: (boundary, sink) => new Framing(boundary, sink),
};
