/* eslint-disable no-control-regex -- control characters are what tells binary from text */
import { TextDecoder } from '../esm-only.js';
import { canonicalCharset, charsetOfByteOrderMark } from '../parser/charset.js';

export const SVG = 'image/svg+xml';

/** Allows tabs, line and page breaks, ESC, and the Ctrl-Z with which DOS ends a file. */
const BINARY = /[\x00-\x08\x0e-\x19\x1c-\x1f]|\x1a[^]/;
/** What may stand before the root element: blanks, declarations, comments. */
const PROLOG_ITEM = /\s+|<\?[^]*?\?>|<!--[^]*?-->|<!doctype[^>[]*(?:\[[^\]]*\]\s*)?>/iy;

/** The start of a file as text, or `undefined` if it is binary. */
export function headAsText(head: Buffer, declaredCharset: string): string | undefined {
  const marked = charsetOfByteOrderMark(head);
  // The label comes last, so that a client cannot use it to disguise markup.
  const charsets = marked ? [marked] : ['utf-8', canonicalCharset(declaredCharset)];
  return charsets
    .filter((charset) => /^utf-(?:8|16)/.test(charset ?? ''))
    .map((charset) => new TextDecoder(charset).decode(head))
    .find((text) => !BINARY.test(text));
}

/** Tells the kinds of text apart that a browser would run scripts from. */
export function typeOfText(text: string): string {
  let root = 0;
  PROLOG_ITEM.lastIndex = 0;
  while (PROLOG_ITEM.test(text)) root = PROLOG_ITEM.lastIndex;
  const element = /^<(?:[\w.-]+:)?([\w.-]+)/.exec(text.slice(root))?.[1]?.toLowerCase();
  if (element === 'svg') return SVG;
  if (/^(?:html|head|body|script)$/.test(element ?? '') || /^\s*<!doctype html/i.test(text)) {
    return 'text/html';
  }
  return text.trimStart().startsWith('<?xml') ? 'application/xml' : 'text/plain';
}
