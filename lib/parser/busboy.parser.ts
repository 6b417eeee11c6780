import { busboyInternals, type DelimiterSearch } from './busboy-internals.js';
import { HeaderBlock } from './header-block.js';
import { ParseError } from './parse.error.js';
import type { MultipartParser, ParserInput, RawPartSink } from './parser.interface.js';

export const MAX_BYTES_OUTSIDE_PARTS = 64 * 1024;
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
  private readonly search: DelimiterSearch;
  private readonly headers: HeaderBlock;
  private preamble = '';
  private outsideBytes = -CRLF.length;
  private padding = 0;

  constructor(
    private readonly boundary: string,
    private readonly sink: RawPartSink,
  ) {
    this.headers = new HeaderBlock((headers) => {
      this.state = 'content';
      sink.partStart(headers);
    });
    this.search = new busboyInternals.DelimiterSearch(
      Buffer.from(`\r\n--${boundary}`, 'latin1'),
      (isMatch, data, start, end, isDataSafe) => {
        if (data) this.onData(data, start, end, isDataSafe);
        if (isMatch) this.onDelimiter();
      },
    );
    // The first delimiter needs no line end before it.
    this.search.push(CRLF);
  }

  write(chunk: Buffer): void {
    if (chunk.length > 0) this.search.push(chunk);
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

/**
 * The default `parser`.
 *
 * @example
 * MultipartModule.forRoot({ parser: { open: (boundary, sink) => busboyParser.open(boundary, sink) } });
 */
export const busboyParser: MultipartParser = {
  open: (boundary, sink) => new Framing(boundary, sink),
};
