import type { IncomingHttpHeaders } from 'node:http';
import fresh from 'fresh';
import parseRange from 'range-parser';
import type { ByteRange } from '../interfaces/file-storage.interface.js';
import type { Validators } from './download-headers.js';

// RFC 9110, sections 13 and 14.

export function failsPrecondition(request: IncomingHttpHeaders, current: Validators): boolean {
  const tags = request['if-match']?.split(',').map((tag) => tag.trim());
  if (tags) return !tags.some((tag) => tag === '*' || isStrongMatch(tag, current));
  const since = Date.parse(request['if-unmodified-since'] ?? '');
  return Date.parse(current['last-modified'] ?? '') > since;
}

export function isNotModified(request: IncomingHttpHeaders, current: Validators): boolean {
  // `no-cache` is meant for caches on the way, and fetch() adds it to every conditional request.
  return fresh({ ...request, 'cache-control': undefined }, { ...current });
}

/** The one range to send. Several, or one that cannot be read, get the whole file. */
export function rangeOf(
  request: IncomingHttpHeaders,
  current: Validators,
  length: number,
): ByteRange | 'unsatisfiable' | undefined {
  const { range, 'if-range': condition } = request;
  if (!range || length === 0 || !/^bytes=(?:\d+-\d*|-\d+)(?:,|$)/i.test(range)) return undefined;
  if (condition && !isStrongMatch(condition, current) && condition !== current['last-modified']) {
    return undefined;
  }
  // range-parser refuses "the last N bytes" of a shorter file; the RFC says to send it all.
  const clamped = range.replace(/(?<==-)\d+/, (count) => `${Math.min(Number(count), length)}`);
  const ranges = parseRange(length, clamped, { combine: true });
  if (ranges === -1) return 'unsatisfiable';
  return ranges !== -2 && ranges.length === 1 ? ranges[0] : undefined;
}

function isStrongMatch(tag: unknown, { etag }: Validators): boolean {
  return tag === etag && !etag?.startsWith('W/');
}
