import { isAscii, isUtf8 } from 'node:buffer';
// The decoders come from @exodus/bytes: Node's own TextDecoder misreads or lacks a dozen charsets.
import { requireEncodings } from '../utils/require-late.cjs';
import { ParseError } from './parse.error.js';

/** Charset names that Java, Python and .NET use and WHATWG does not list. */
const ALIASES = new Map([
  ['cp932', 'shift_jis'],
  ['cp936', 'gbk'],
  ['cp949', 'euc-kr'],
  ['cp950', 'big5'],
  ['latin-1', 'windows-1252'],
  ['utf-8-sig', 'utf-8'],
]);

/** Returns the WHATWG name for a charset label, or `undefined` if the charset is not supported. */
export function canonicalCharset(label: string): string | undefined {
  if (label === 'utf-8' || label === 'UTF-8') return 'utf-8';
  const name =
    requireEncodings().normalizeEncoding(label) ?? ALIASES.get(label.trim().toLowerCase());
  return name === 'replacement' ? undefined : name;
}

export function charsetOfByteOrderMark(bytes: Buffer): string | undefined {
  const first = bytes[0];
  if (first === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf) return 'utf-8';
  if (first === 0xfe && bytes[1] === 0xff) return 'utf-16be';
  if (first === 0 && bytes[1] === 0 && bytes[2] === 0xfe && bytes[3] === 0xff) return 'utf-32';
  if (first !== 0xff || bytes[1] !== 0xfe) return undefined;
  return bytes[2] === 0 && bytes[3] === 0 ? 'utf-32' : 'utf-16le';
}

/**
 * Decodes text, and throws for invalid bytes instead of inserting replacement characters. A
 * byte-order mark takes precedence over the charset `label`, and is removed.
 */
export function decodeText(bytes: Buffer, label: string): string {
  const marked = charsetOfByteOrderMark(bytes);
  const charset = canonicalCharset(marked ?? label);
  if (charset === undefined) {
    // An unsupported charset does no harm to printable ASCII, which reads the same in nearly every
    // charset. The exceptions, such as UTF-32 and ISO-2022, have NUL or ESC bytes.
    if (isAscii(bytes) && !bytes.includes(0) && !bytes.includes(0x1b)) return bytes.toString();
    throw new ParseError(`the charset '${marked ?? label}' is not supported`, 'unsupported');
  }
  const text = tryDecode(marked === 'utf-8' ? bytes.subarray(3) : bytes, charset);
  if (text !== undefined) return text;
  const advice = 'save it as UTF-8, or name its charset in its Content-Type';
  throw new ParseError(`its bytes are not valid ${charset}; ${advice}`, 'unreadable');
}

/**
 * Decodes text, or returns `undefined` if the bytes are not valid in `charset`, which must be a
 * name from `canonicalCharset()`.
 */
export function tryDecode(bytes: Buffer, charset: string): string | undefined {
  if (charset === 'utf-8') {
    const text = bytes.toString();
    return text.includes('\ufffd') && !isUtf8(bytes) ? undefined : text;
  }
  const { TextDecoder } = requireEncodings();
  try {
    return new TextDecoder(charset, { fatal: true }).decode(bytes);
  } catch {
    return undefined;
  }
}

/**
 * Guesses whether bytes are UTF-16 text. In Latin, Greek, Cyrillic and similar scripts, every
 * second byte of UTF-16 is at or near zero.
 */
export function looksLikeUtf16(bytes: Buffer): boolean {
  const units = Math.min(bytes.length, 512) >> 1;
  const low = [0, 0];
  for (let at = 0; at < units * 2; at++) if (bytes[at]! < 9) low[at & 1]!++;
  return units > 0 && Math.max(...low) > units / 2 && Math.min(...low) <= units / 20;
}
