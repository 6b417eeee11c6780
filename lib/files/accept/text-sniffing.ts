/* eslint-disable no-control-regex -- control characters are what tells binary from text */
import {
  canonicalCharset,
  charsetOfByteOrderMark,
  looksLikeUtf16,
} from '../../common/text/charset.js';

export const SVG = 'image/svg+xml';

/**
 * Matches each control character that text seldom has. Text often has tabs, line and page breaks,
 * ESC, and the Ctrl-Z with which DOS ends a file.
 */
const CONTROLS = /[\x00-\x08\x0e-\x19\x1c-\x1f]|\x1a(?!$)/g;
/** Matches each of ASCII's four separators, which barcodes and data files use freely. */
const SEPARATORS = /[\x1c-\x1f]/g;
/** Text has at least this many readable characters for each stray control character. */
const CHARACTERS_PER_STRAY = 20;
const LAST_CODE_POINT = 0x10ffff;
/** Matches what may come before a root element: white space, a declaration or a comment. */
const PROLOG_ITEM = /\s+|<\?[^]*?\?>|<!--[^]*?-->|<!doctype[^>[]*(?:\[[^\]]*\]\s*)?>/iy;

/** Decodes the start of a file as text, or returns `undefined` if it is binary. */
export function headAsText(head: Buffer, declaredCharset: string): string | undefined {
  const marked = charsetOfByteOrderMark(head);
  if (marked === 'utf-32') return utf32AsText(head);
  // Nearly every binary file has an early NUL, and finding it saves decoding the bytes.
  if (!marked && declaredCharset === 'utf-8' && head.includes(0)) return undefined;
  // The declared charset is tried last, so that a client cannot use it to disguise markup.
  const charsets = marked ? [marked] : ['utf-8', canonicalCharset(declaredCharset)];
  return charsets
    .filter((charset) => /^utf-(?:8|16)/.test(charset ?? ''))
    .map((charset) => new TextDecoder(charset).decode(head))
    .find(isText);
}

function isText(text: string): boolean {
  if (!hasControls(text)) return true;
  const strays = text.replace(SEPARATORS, '').match(CONTROLS)?.length ?? 0;
  const readable = text.replaceAll('\ufffd', '').length;
  return !text.includes('\0') && strays <= Math.max(readable / CHARACTERS_PER_STRAY, 1);
}

export function hasControls(text: string): boolean {
  return text.search(CONTROLS) !== -1;
}

/** Drops the control characters, so that none can hide the markup behind it. */
export function withoutControls(text: string): string {
  return text.replace(CONTROLS, '');
}

/** Decodes UTF-32, which no TextDecoder supports. `head` starts with a byte-order mark. */
function utf32AsText(head: Buffer): string | undefined {
  let text = '';
  for (let at = 4; at + 4 <= head.length; at += 4) {
    const point = head[0] === 0 ? head.readUInt32BE(at) : head.readUInt32LE(at);
    if (point > LAST_CODE_POINT) return undefined;
    text += String.fromCodePoint(point);
  }
  return isText(text) ? text : undefined;
}

/** A kind of text. A `fragment` starts with an HTML element that other XML may have too. */
export type TextKind = 'svg' | 'html' | 'fragment' | 'xml' | 'plain';

/** Classifies text, to single out the kinds in which a browser would run scripts. */
export function kindOfText(text: string): TextKind {
  let root = 0;
  PROLOG_ITEM.lastIndex = 0;
  while (PROLOG_ITEM.test(text)) root = PROLOG_ITEM.lastIndex;
  const element = /^<(?:[\w.-]+:)?([\w.-]+)/.exec(text.slice(root))?.[1]?.toLowerCase() ?? '';
  if (element === 'svg') return 'svg';
  if (/^(?:html|head|body|script)$/.test(element) || /^\s*<!doctype html/i.test(text))
    return 'html';
  if (hasXmlDeclaration(text)) return 'xml';
  return /^(?:table|div|meta|style|iframe|title|h1|img|link|form)$/.test(element)
    ? 'fragment'
    : 'plain';
}

export function hasXmlDeclaration(text: string): boolean {
  return text.trimStart().startsWith('<?xml');
}

/**
 * Explains, for an error message, why a file that is almost text counts as binary: it looks like
 * UTF-16, or has a few NUL bytes. Returns `undefined` for any other file.
 */
export function describeAlmostText(head: Buffer): string | undefined {
  const text = head.toString('latin1');
  const count = text.match(CONTROLS)?.length ?? 0;
  const at = text.indexOf('\0');
  if (looksLikeUtf16(head))
    return 'It looks like UTF-16 without a byte-order mark; save it as UTF-8.';
  if (at === -1 || count > Math.max(text.length / CHARACTERS_PER_STRAY, 1)) return undefined;
  return `It would be text, but has a NUL byte at offset ${at}.`;
}
