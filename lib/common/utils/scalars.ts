import { BadValueError } from './bad-value.error.js';
import { quote } from './client-text.js';
import { parseNumber } from './numbers.js';

const INTEGER = /^[+-]?\d{1,1000}$/;
const ISO_DATE =
  /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d{1,9})?)?)(Z|[+-]\d\d:?\d\d)?)?$/i;
const TRUE = ['true', 'on', 'yes', '1'];
const FALSE = ['false', 'off', 'no', '0'];

export function parseBoolean(text: string): boolean | undefined {
  const word = text.toLowerCase();
  if (TRUE.includes(word)) return true;
  return FALSE.includes(word) ? false : undefined;
}

/**
 * Parses an ISO 8601 date. A time without a zone is read as UTC, so that the result does not depend
 * on the server's time zone.
 */
function parseDate(text: string): Date | undefined {
  const [, day, time = '00:00', zone = 'Z'] = ISO_DATE.exec(text) ?? [];
  const date = new Date(`${day}T${time}${zone.toUpperCase()}`);
  if (!day || Number.isNaN(date.getTime())) return undefined;
  // Date would roll 30 February over into March.
  return new Date(day).toISOString().startsWith(day) ? date : undefined;
}

const PARSERS = new Map<unknown, [parse: (text: string) => unknown, expected: string]>([
  [Number, [parseNumber, 'a number such as 1.5']],
  [Boolean, [parseBoolean, 'true or false']],
  [Date, [parseDate, 'a date such as 2026-04-03 or 2026-04-03T10:00:00Z']],
  [BigInt, [(text) => (INTEGER.test(text) ? BigInt(text) : undefined), 'a whole number']],
]);

export function isScalarType(type: unknown): boolean {
  return type === String || PARSERS.has(type);
}

/**
 * Converts text to `type` if that is `Number`, `Boolean`, `Date` or `BigInt`: blank text gives
 * `undefined`, and invalid text throws. Returns the text unchanged for any other type.
 */
export function parseScalar(text: string, type: unknown): unknown {
  const parser = PARSERS.get(type);
  if (!parser) return text;
  const [parse, expected] = parser;
  const trimmed = text.trim();
  if (trimmed === '') return undefined;
  const value = parse(trimmed);
  if (value === undefined) throw new BadValueError(`${quote(text)} is not ${expected}`);
  return value;
}

/**
 * Converts an item of a list with `parseScalar()`. If invalid text has a comma, the error also
 * explains how to send a list.
 */
export function parseItem(text: string, type: unknown): unknown {
  try {
    return parseScalar(text, type);
  } catch (error) {
    if (error instanceof BadValueError && text.includes(',')) {
      error.message += '; for a list, send one part for each item, or JSON such as [1,2]';
    }
    throw error;
  }
}
