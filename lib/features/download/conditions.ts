import type { IncomingHttpHeaders } from 'node:http';
import parseRange from 'range-parser';
import type { ByteRange } from '../../common/interfaces/file-storage.interface.js';
import type { Validators } from './download-headers.js';
import { parseHttpDate } from './http-date.js';

// Conditional requests and range requests, as in RFC 9110, sections 13 and 14.

/**
 * Matches each ETag in a list. A quoted ETag may contain a comma, and an app may have set an ETag
 * without quotes.
 */
const ENTITY_TAG = /(?:W\/)?"[^"]*"|[^\s,]+/g;

export function failsPrecondition(request: IncomingHttpHeaders, current: Validators): boolean {
  const tags = request['if-match']?.match(ENTITY_TAG);
  if (tags) return !tags.some((tag) => tag === '*' || isStrongMatch(tag, current));
  const since = request['if-unmodified-since'];
  return since !== undefined && lastModifiedOf(current) > parseHttpDate(since);
}

export function isNotModified(request: IncomingHttpHeaders, current: Validators): boolean {
  const tags = request['if-none-match']?.match(ENTITY_TAG);
  if (tags) return tags.some((tag) => tag === '*' || isWeakMatch(tag, current));
  const since = request['if-modified-since'];
  return since !== undefined && lastModifiedOf(current) <= parseHttpDate(since);
}

/**
 * Returns the single byte range to send, or `undefined` to send the whole file. The whole file is
 * sent for several separate ranges, a malformed Range header or an If-Range that does not match.
 *
 * @param exactTime When the content last changed, if that is known to the millisecond.
 */
export function rangeOf(
  request: IncomingHttpHeaders,
  current: Validators,
  length: number,
  exactTime: number | undefined,
): ByteRange | 'unsatisfiable' | undefined {
  const { range, 'if-range': condition } = request;
  if (!range || length === 0 || !/^bytes=(?:\d+-\d*|-\d+)(?:,|$)/i.test(range)) return undefined;
  if (condition && !isStrongMatch(condition, current) && !isStrongDate(condition, exactTime))
    return undefined;
  // range-parser refuses "the last N bytes" of a shorter file; the RFC says to send it all.
  const clamped = range.replace(
    /(?<=[=,]\s?-)\d+/g,
    (count) => `${Math.min(Number(count), length)}`,
  );
  const ranges = parseRange(length, clamped, { combine: true });
  if (ranges === -1) return 'unsatisfiable';
  return ranges !== -2 && ranges.length === 1 ? ranges[0] : undefined;
}

function isStrongMatch(tag: unknown, { etag }: Validators): boolean {
  return tag === etag && !etag?.startsWith('W/');
}

/**
 * Whether a date stands for the current version alone. A date has whole seconds, and a file can be
 * replaced within one, so the date must be the file's exact time, and that second must be over.
 */
function isStrongDate(date: unknown, exactTime: number | undefined): boolean {
  return parseHttpDate(String(date)) === exactTime && exactTime + 1000 <= Date.now();
}

function isWeakMatch(tag: string, { etag }: Validators): boolean {
  return tag.replace(/^W\//, '') === etag?.replace(/^W\//, '');
}

function lastModifiedOf(current: Validators): number {
  return Date.parse(current['last-modified'] ?? '');
}
