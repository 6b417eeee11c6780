import { parseParameterized } from '../common/text/header-parameters.js';
import { ParseError } from '../common/text/parse.error.js';
import {
  decodeEncodedWords,
  decodeHeaderValue,
  decodeLabelled,
  NEEDS_DECODING,
  unescapeBytes,
} from './header-text.js';

export interface Disposition {
  readonly name: string | undefined;
  readonly filename: string | undefined;
  /**
   * Whether the header has bytes that need decoding, so that `name` and `filename` depend on the
   * form's charset.
   */
  readonly isEncoded: boolean;
}

/**
 * Matches the Content-Disposition that nearly every client sends, whose names are printable ASCII
 * without `"`, `%`, `=` or `\`.
 */
const PLAIN = /^form-data; name="([ !#$&-<>-[\]-~]*)"(?:; filename="([ !#$&-<>-[\]-~]*)")?$/;
/** Matches the only three escapes of HTML's form encoding. Any other percent sign is literal. */
const BROWSER_ESCAPE = /%(?:22|0D|0A)/g;
const CHARSET_AND_LANGUAGE = /^([^']*)'[^']*'/;

const MAX_RECENT = 1000;
const MAX_RECENT_LENGTH = 100;
/**
 * Caches the parsed Content-Disposition of recent fields. Field names repeat from request to
 * request, and a string that has already been used as a property key is faster to use again.
 */
const recentFields = new Map<string, Disposition>();

function cacheIfField(raw: string, disposition: Disposition): Disposition {
  if (disposition.filename !== undefined || raw.length > MAX_RECENT_LENGTH) return disposition;
  if (recentFields.size === MAX_RECENT) recentFields.clear();
  recentFields.set(raw, disposition);
  return disposition;
}

/** Parses a part's Content-Disposition. `raw` holds the header's bytes as Latin-1. */
export function parseDisposition(raw: string, formCharset: string): Disposition {
  const known = recentFields.get(raw);
  if (known) return known;
  const plain = PLAIN.exec(raw);
  if (plain) return cacheIfField(raw, { name: plain[1], filename: plain[2], isEncoded: false });

  const text = decodeHeaderValue(raw, formCharset);
  const { token, parameters } = parseParameterized(text, 'Content-Disposition');
  if (!/^[\w-]+$/.test(token)) {
    throw new ParseError("a Content-Disposition header lacks its type, such as 'form-data;'");
  }
  return {
    name: readText(parameters, 'name'),
    filename: readText(parameters, 'filename'),
    isEncoded: NEEDS_DECODING.test(raw),
  };
}

function readText(parameters: ReadonlyMap<string, string>, key: string): string | undefined {
  const extended = readExtended(parameters, key);
  const plain = parameters.get(key);
  if (extended || plain === undefined) return extended;
  return decodeEncodedWords(plain.replace(BROWSER_ESCAPE, decodeURIComponent));
}

/**
 * Reads a parameter in RFC 8187's form, `key*=utf-8''…`, or in RFC 2231's continuations,
 * `key*0*=…; key*1=…`. Returns `undefined` if it is in neither form.
 */
function readExtended(parameters: ReadonlyMap<string, string>, key: string): string | undefined {
  const whole = parameters.get(`${key}*`);
  if (whole !== undefined) return joinSections([{ value: whole, isEncoded: true }], key);

  const count = [...parameters.keys()].filter((name) => name.startsWith(`${key}*`)).length;
  if (count === 0) return undefined;
  const sections = Array.from({ length: count }, (_, index) => {
    const encoded = parameters.get(`${key}*${index}*`);
    const value = encoded ?? parameters.get(`${key}*${index}`);
    if (value === undefined) throw new ParseError(`section ${index} of a ${key} is missing`);
    return { value, isEncoded: encoded !== undefined };
  });
  return joinSections(sections, key);
}

function joinSections(sections: { value: string; isEncoded: boolean }[], key: string): string {
  let charset = 'utf-8';
  const bytes = sections.map(({ value, isEncoded }, index) => {
    if (!isEncoded) return Buffer.from(value);
    if (index > 0) return unescapeBytes(value, '%');
    const prefix = CHARSET_AND_LANGUAGE.exec(value);
    if (!prefix) throw new ParseError(`a ${key}* does not start with a charset, as in utf-8''`);
    charset = prefix[1] || charset;
    return unescapeBytes(value.slice(prefix[0].length), '%');
  });
  return decodeLabelled(Buffer.concat(bytes), charset);
}
