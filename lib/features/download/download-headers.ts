import contentDisposition from 'content-disposition';
import mime from 'mime-types';
import { isActiveType, OCTET_STREAM } from '../../common/text/media-type.js';
import { visibleName } from '../../files/form/filename.js';
import type { DownloadSource } from './download.interface.js';

/** One that is `undefined` is not sent. */
export type Headers = Record<string, string | undefined>;

/** The headers by which a client can tell whether its copy is still good. */
export type Validators = Record<'etag' | 'last-modified', string | undefined>;

/** Those that the app has set are the ones that the client sees, and so the ones that it sends back. */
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
  return (name.includes('.') && mime.lookup(name)) || OCTET_STREAM;
}

/** `appHeader` gives a header that the app has set itself, which is then the one that is sent. */
export function contentHeadersOf(
  source: DownloadSource,
  appHeader: (name: string) => string | undefined,
): Headers {
  const { disposition = 'attachment', contentEncoding } = source;
  const type = contentTypeOf(source);
  const isInline = !/^attachment/i.test(appHeader('content-disposition') ?? disposition);
  // Shown inline, an uploaded page or SVG would run its scripts as the app.
  const needsSandbox = isInline && isActiveType(appHeader('content-type') ?? type);
  return {
    'content-type': type,
    'content-encoding': contentEncoding === '' ? undefined : contentEncoding,
    'content-disposition': contentDispositionOf(source.filename ?? '', disposition),
    'x-content-type-options': 'nosniff',
    'content-security-policy': needsSandbox ? 'sandbox' : undefined,
  };
}

/** Without it, a shared cache may hand a file that is behind a cookie to the next user. */
export const DOWNLOAD_CACHING = 'private, no-cache';

export function contentDispositionOf(name: string, type: 'attachment' | 'inline'): string {
  const filename = visibleName(name);
  // Clients disagree about bytes above ASCII in `filename`, so those go in `filename*` alone.
  return contentDisposition(filename || undefined, {
    type,
    fallback: filename.replace(/[^ -~]/gu, '_'),
  });
}
