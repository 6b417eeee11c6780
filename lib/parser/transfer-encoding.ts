import { ParseError } from '../common/text/parse.error.js';

/** Decodes a part's content chunk by chunk, wherever the chunks are cut. */
export interface TransferDecoder {
  write(chunk: Buffer): Buffer;
  end(): Buffer;
}

/**
 * Returns the decoder for a Content-Transfer-Encoding, or `undefined` if the content needs no
 * decoding. Throws for an unsupported encoding.
 */
export function createTransferDecoder(encoding: string): TransferDecoder | undefined {
  switch (encoding.trim().toLowerCase()) {
    case '':
    case '7bit':
    case '8bit':
    case 'binary':
      return undefined;
    case 'base64':
      return new Base64Decoder();
    case 'quoted-printable':
      return new QuotedPrintableDecoder();
    default:
      throw new ParseError(
        `the Content-Transfer-Encoding '${encoding}' is not supported`,
        'unsupported',
      );
  }
}

/**
 * Decodes base64, and throws for invalid input. `Buffer.from()` alone would skip the characters
 * that it cannot read, and stop at the first padding.
 */
class Base64Decoder implements TransferDecoder {
  private held = '';
  private isPadded = false;

  write(chunk: Buffer): Buffer {
    const text = chunk.toString('latin1').replace(/[ \t\r\n]+/g, '');
    const paddingStart = this.isPadded ? 0 : text.indexOf('=');
    const digits = paddingStart === -1 ? text : text.slice(0, paddingStart);
    if (/[^A-Za-z0-9+/]/.test(digits) || /[^=]/.test(text.slice(digits.length))) {
      throw new ParseError('its content is not valid base64');
    }
    this.isPadded = paddingStart !== -1;
    const pending = this.held + digits;
    const whole = pending.length - (pending.length % 4);
    this.held = pending.slice(whole);
    return Buffer.from(pending.slice(0, whole), 'base64');
  }

  end(): Buffer {
    if (this.held.length === 1) throw new ParseError('its base64 content is cut short');
    return Buffer.from(this.held, 'base64');
  }
}

const [TAB, LF, CR, SPACE, EQUALS] = [0x09, 0x0a, 0x0d, 0x20, 0x3d];
/**
 * The most blanks allowed in a row, which is RFC 5322's longest line. The limit bounds how much is
 * buffered between chunks.
 */
const MAX_BLANKS = 998;

/** Decodes quoted-printable content, as RFC 2045, section 6.7 describes. */
class QuotedPrintableDecoder implements TransferDecoder {
  private held: Buffer = Buffer.alloc(0);

  write(chunk: Buffer): Buffer {
    return this.decode(Buffer.concat([this.held, chunk]), false);
  }

  end(): Buffer {
    return this.decode(this.held, true);
  }

  private decode(input: Buffer, isLast: boolean): Buffer {
    const output = Buffer.alloc(input.length);
    let length = 0;
    let at = 0;
    while (at < input.length) {
      const byte = input[at]!;
      if (byte !== EQUALS && byte !== SPACE && byte !== TAB) {
        output[length] = byte;
        length++;
        at++;
        continue;
      }
      const next = skipBlanks(input, byte === EQUALS ? at + 1 : at);
      // What `=` or a blank means depends on up to two bytes after the blanks.
      if (!isLast && next + 2 > input.length) break;
      const lineEnd = lineEndLengthAt(input, next);
      if (lineEnd > 0 || next === input.length) {
        // Drop a soft line break. Also drop blanks at the end of a line, which were added in
        // transit.
        at = byte === EQUALS ? next + lineEnd : next;
      } else if (byte === EQUALS) {
        output[length] = hexDigit(input[at + 1]) * 16 + hexDigit(input[at + 2]);
        length++;
        at += 3;
      } else {
        for (; at < next; at++) {
          output[length] = input[at]!;
          length++;
        }
      }
    }
    this.held = input.subarray(at);
    // Return a copy, since a view would keep all of `output` in memory for a few decoded bytes.
    return Buffer.from(output.subarray(0, length));
  }
}

function lineEndLengthAt(input: Buffer, at: number): number {
  if (input[at] === LF) return 1;
  return input[at] === CR && input[at + 1] === LF ? 2 : 0;
}

function skipBlanks(input: Buffer, start: number): number {
  let at = start;
  while (input[at] === SPACE || input[at] === TAB) at++;
  if (at - start > MAX_BLANKS) {
    throw new ParseError(`its quoted-printable content has over ${MAX_BLANKS} blanks in a row`);
  }
  return at;
}

function hexDigit(byte: number | undefined): number {
  const digit = parseInt(String.fromCharCode(byte ?? 0), 16);
  if (Number.isNaN(digit)) throw new ParseError('its content is not valid quoted-printable');
  return digit;
}
