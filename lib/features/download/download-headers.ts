import contentDisposition from 'content-disposition';
import { isActiveType, OCTET_STREAM } from '../../common/text/media-type.js';
import { mimeTypes } from '../../common/utils/require-late.cjs';
import { visibleName } from '../../files/form/filename.js';
import type { DownloadSource } from './download.interface.js';

/** Response headers by name. A header whose value is `undefined` is not sent. */
export type Headers = Record<string, string | undefined>;

/** The ETag and Last-Modified headers, by which a client can tell whether its copy is current. */
export type Validators = Record<'etag' | 'last-modified', string | undefined>;

/**
 * Returns a download's ETag and Last-Modified. A header that the app has set wins over the source's
 * value, since the client sees the app's header and sends that back.
 */
export function validatorsOf(
  { etag, lastModified }: DownloadSource,
  appHeader: (name: string) => unknown,
): Validators {
  const own = (name: string): string | undefined => {
    const value = appHeader(name);
    return typeof value === 'string' ? value : undefined;
  };
  return {
    etag: own('etag') ?? (etag ? quoted(etag) : undefined),
    'last-modified':
      own('last-modified') ??
      (lastModified ? noLaterThanNow(lastModified).toUTCString() : undefined),
  };
}

/** Returns when the content last changed, if that is known exactly. The app's own header wins. */
export function exactTimeOf(
  { lastModified, isTimeRounded }: DownloadSource,
  appHeader: string | undefined,
): number | undefined {
  if (appHeader !== undefined) return Date.parse(appHeader);
  return isTimeRounded ? undefined : lastModified?.getTime();
}

function quoted(etag: string): string {
  return /^(?:W\/)?".*"$/.test(etag) ? etag : `"${etag}"`;
}

function noLaterThanNow(date: Date): Date {
  return new Date(Math.min(date.getTime(), Date.now()));
}

export function contentTypeOf({ contentType, filename }: DownloadSource): string {
  return contentType ?? typeOfName(visibleName(filename ?? ''));
}

function typeOfName(name: string): string {
  return (name.includes('.') && mimeTypes().lookup(name)) || OCTET_STREAM;
}

/**
 * Returns the headers that describe a download's content. `appHeader` returns a header that the app
 * has set itself, which is sent instead of ours and so decides whether a sandbox is needed.
 */
export function contentHeadersOf(
  source: DownloadSource,
  appHeader: (name: string) => string | undefined,
): Headers {
  const { disposition = 'attachment', contentEncoding } = source;
  const type = contentTypeOf(source);
  const isInline = !/^attachment/i.test(appHeader('content-disposition') ?? disposition);
  // Without a sandbox, an uploaded page or SVG shown inline would run scripts in the app's origin.
  const needsSandbox = isInline && isActiveType(appHeader('content-type') ?? type);
  return {
    'content-type': type,
    'content-encoding': contentEncoding === '' ? undefined : contentEncoding,
    'content-disposition': contentDispositionOf(source.filename ?? '', disposition),
    'x-content-type-options': 'nosniff',
    'content-security-policy': needsSandbox ? 'sandbox' : undefined,
  };
}

/**
 * The default Cache-Control of a download. Without it, a shared cache may serve a file that is
 * protected by a cookie to another user.
 */
export const DOWNLOAD_CACHING = 'private, no-cache';

/**
 * Returns the Cache-Control of a signed URL. It is always private, since a shared cache would go on
 * answering for the URL after it has expired.
 */
export function cachingOfSignedUrl(cacheControl = DOWNLOAD_CACHING): string {
  const others = cacheControl
    .split(',')
    .map((directive) => directive.trim())
    .filter((directive) => !/^(?:$|public$|private$|s-maxage=)/i.test(directive));
  return ['private', ...others].join(', ');
}

export function contentDispositionOf(name: string, type: 'attachment' | 'inline'): string {
  const filename = visibleName(name);
  // Clients disagree about non-ASCII bytes in `filename`, so those go only in `filename*`.
  return contentDisposition(filename || undefined, {
    type,
    fallback: filename.replace(/[^ -~]/gu, '_'),
  });
}
