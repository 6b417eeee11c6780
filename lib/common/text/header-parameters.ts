import { ParseError } from './parse.error.js';

export interface ParameterizedValue {
  /** The text before the first semicolon, in lower case. */
  readonly token: string;
  readonly parameters: ReadonlyMap<string, string>;
}

const NO_PARAMETERS: ReadonlyMap<string, string> = new Map();
const PARAMETER_NAME = /^[\w!#$%&'*+.^`|~-]+$/;

/**
 * Parses a header value of the form `token; name=value; name="value"`. Throws a `ParseError` that
 * names `header` if any parameter is malformed.
 */
export function parseParameterized(value: string, header: string): ParameterizedValue {
  const start = value.indexOf(';');
  if (start === -1) return { token: value.trim().toLowerCase(), parameters: NO_PARAMETERS };
  // Try with backslash escapes, then without. Libraries escape with a backslash, but browsers send
  // one literally, even before the closing quote.
  const parameters = readParameters(value, start, true) ?? readParameters(value, start, false);
  if (!parameters) {
    throw new ParseError(`a ${header} header has a broken or repeated parameter`);
  }
  return { token: value.slice(0, start).trim().toLowerCase(), parameters };
}

function readParameters(
  text: string,
  start: number,
  backslashEscapes: boolean,
): Map<string, string> | undefined {
  const parameters = new Map<string, string>();
  for (let at = skip(text, start, '; \t'); at < text.length; at = skip(text, at, '; \t')) {
    const equals = text.indexOf('=', at);
    const name = text.slice(at, equals).trim().toLowerCase();
    if (equals === -1 || !PARAMETER_NAME.test(name)) return undefined;
    at = skip(text, equals + 1, ' \t');

    let value: string;
    if (text[at] === '"') {
      const close = closingQuote(text, at + 1, backslashEscapes);
      if (close === -1) return undefined;
      value = text.slice(at + 1, close);
      if (backslashEscapes && value.includes('\\')) value = value.replace(/\\(["\\])/g, '$1');
      at = skip(text, close + 1, ' \t');
      if (at < text.length && text[at] !== ';') return undefined;
    } else {
      const semicolon = text.indexOf(';', at);
      const end = semicolon === -1 ? text.length : semicolon;
      value = text.slice(at, end).trim();
      if (value.includes('"')) return undefined;
      at = end;
    }
    if ((parameters.get(name) ?? value) !== value) return undefined;
    parameters.set(name, value);
  }
  return parameters;
}

function closingQuote(text: string, start: number, backslashEscapes: boolean): number {
  for (let at = start; at < text.length; at++) {
    if (text[at] === '"') return at;
    if (backslashEscapes && text[at] === '\\') at++;
  }
  return -1;
}

function skip(text: string, start: number, characters: string): number {
  let at = start;
  while (at < text.length && characters.includes(text[at]!)) at++;
  return at;
}
