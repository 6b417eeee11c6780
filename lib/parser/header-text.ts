/* eslint-disable no-control-regex -- ESC switches ISO-2022-JP between its character sets */
import { canonicalCharset, decodeText, tryDecode } from '../common/text/charset.js';
import { ParseError } from '../common/text/parse.error.js';

export const NEEDS_DECODING = /[\x1b\x80-\xff]/;
const DOUBLE_BYTE_RUN = /\x1b\$[@B][^\x1b]*/g;
const ENCODED_WORD = /=\?([^?\s*]+)(?:\*[^?\s]*)?\?([BQ])\?([^?]*)\?=/gi;
const BASE64 = /^[A-Za-z0-9+/]*={0,2}$/;

/**
 * Decodes a header value whose bytes are held as Latin-1. Decode before looking for quotes and
 * backslashes, because Shift_JIS, GBK and Big5 use those bytes inside characters.
 */
export function decodeHeaderValue(raw: string, formCharset: string): string {
  if (!NEEDS_DECODING.test(raw)) return raw;
  const charset = canonicalCharset(formCharset) ?? 'utf-8';
  let candidates = [charset, 'utf-8'];
  if (charset === 'iso-2022-jp') {
    // Browsers escape the byte of a quote even in the middle of a character.
    raw = raw.replace(DOUBLE_BYTE_RUN, (run) => run.replaceAll('%22', '"'));
  } else if (raw.includes('\x1b')) {
    throw new ParseError('a part header holds a control character');
  } else if (charset.startsWith('utf-') || charset === 'windows-1252') {
    // Clients send UTF-8 or Latin-1, whichever they declare. UTF-8 is tried first, because Latin-1
    // text is almost never valid UTF-8.
    candidates = ['utf-8', 'windows-1252'];
  }
  const bytes = Buffer.from(raw, 'latin1');
  for (const candidate of candidates) {
    const text = tryDecode(bytes, candidate);
    if (text !== undefined) return text;
  }
  throw new ParseError(`a part header is not valid ${charset}`);
}

/** Replaces RFC 2047 encoded words, such as `=?utf-8?B?w6k=?=`, with their text. */
export function decodeEncodedWords(value: string): string {
  if (!value.includes('=?')) return value;
  const pieces: (string | { charset: string; words: Buffer[] })[] = [];
  let position = 0;
  for (const match of value.matchAll(ENCODED_WORD)) {
    const [word, charset = '', encoding = '', payload = ''] = match;
    const gap = value.slice(position, match.index);
    const previous = pieces.at(-1);
    const bytes = wordBytes(encoding, payload);
    const followsWord = typeof previous === 'object' && gap.trim() === '';
    if (followsWord && previous.charset === charset && !bytes.includes(0x1b)) {
      // Some clients split a character between two words.
      previous.words.push(bytes);
    } else {
      pieces.push(followsWord ? '' : gap, { charset, words: [bytes] });
    }
    position = match.index + word.length;
  }
  const decoded = pieces.map((piece) =>
    typeof piece === 'string' ? piece : decodeLabelled(Buffer.concat(piece.words), piece.charset),
  );
  return decoded.join('') + value.slice(position);
}

function wordBytes(encoding: string, payload: string): Buffer {
  if (encoding.toUpperCase() === 'Q') return unescapeBytes(payload.replaceAll('_', ' '), '=');
  if (!BASE64.test(payload) || payload.replaceAll('=', '').length % 4 === 1) {
    throw new ParseError('a part header holds an encoded word that is not valid base64');
  }
  return Buffer.from(payload, 'base64');
}

/** Converts text to bytes, reading `marker` and two hex digits as one byte. */
export function unescapeBytes(text: string, marker: '%' | '='): Buffer {
  const [first = '', ...escaped] = Buffer.from(text).toString('latin1').split(marker);
  const rest = escaped.map((piece) => {
    if (!/^[0-9a-f]{2}/i.test(piece)) {
      throw new ParseError(`a part header holds a '${marker}' that two hex digits do not follow`);
    }
    return String.fromCharCode(parseInt(piece.slice(0, 2), 16)) + piece.slice(2);
  });
  return Buffer.from(first + rest.join(''), 'latin1');
}

/** Decodes header text that names its own charset. */
export function decodeLabelled(bytes: Buffer, charset: string): string {
  try {
    return decodeText(bytes, charset);
  } catch (error) {
    if (!(error instanceof ParseError)) throw error;
    throw new ParseError(`a name in a part header cannot be read: ${error.message}`);
  }
}
