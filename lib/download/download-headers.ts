import contentDisposition from 'content-disposition';
import mime from 'mime-types';
import { visibleName } from '../form/filename.js';
import { isActiveType, OCTET_STREAM } from '../parser/media-type.js';
import type { DownloadSource } from './download.interface.js';

/** The headers by which a client can tell whether its copy is still good. */
export interface Validators {
  etag?: string;
  'last-modified'?: string;
}

export function validatorsOf({ etag, lastModified }: DownloadSource): Validators {
  return {
    ...(etag && { etag: /^(?:W\/)?".*"$/.test(etag) ? etag : `"${etag}"` }),
    ...(lastModified && { 'last-modified': noLaterThanNow(lastModified).toUTCString() }),
  };
}

function noLaterThanNow(date: Date): Date {
  return new Date(Math.min(date.getTime(), Date.now()));
}

/** `ofApp` gives a header that the app has set itself, which is then the one that is sent. */
export function contentHeadersOf(
  source: DownloadSource,
  ofApp: (name: string) => string | undefined = () => undefined,
): Record<string, string> {
  const { disposition = 'attachment' } = source;
  const filename = visibleName(source.filename ?? '');
  const byExtension = filename.includes('.') && mime.lookup(filename);
  const type = source.contentType ?? (byExtension || OCTET_STREAM);
  const isInline = !/^attachment/i.test(ofApp('content-disposition') ?? disposition);
  return {
    'content-type': type,
    ...(source.contentEncoding && { 'content-encoding': source.contentEncoding }),
    'content-disposition': contentDispositionOf(filename, disposition),
    'x-content-type-options': 'nosniff',
    // Shown inline, an uploaded page or SVG would run its scripts as the app.
    ...(isInline &&
      isActiveType(ofApp('content-type') ?? type) && { 'content-security-policy': 'sandbox' }),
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
