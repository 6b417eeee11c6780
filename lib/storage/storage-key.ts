import mime from 'mime-types';
import { RESERVED_MARK } from '../content/temp-names.js';
import type { IncomingFile } from '../interfaces/storage.interface.js';
import { withCharsetOf } from '../parser/file-label.js';
import { isActiveType, OCTET_STREAM } from '../parser/media-type.js';

export function isReserved(key: string): boolean {
  return key.toLowerCase().includes(RESERVED_MARK);
}

const OWN_NAME =
  /\.nestjs-multipart-(?:(?:records|staged)(?:$|[/\\])|[^/\\]*[0-9a-f]{8}-[0-9a-f-]{27}$)/i;
export const MAX_KEY_BYTES = 1024;

/** Whether it names a temp file, a record, a backup, or something staged. */
export function isOwnPath(path: string): boolean {
  return OWN_NAME.test(path);
}

/** For a key from anywhere: whether it may name a stored file. Format 1 allowed the mark in a key. */
export function mayBeStoredKey(key: unknown, separator: RegExp): key is string {
  if (typeof key !== 'string' || key === '' || Buffer.byteLength(key) > MAX_KEY_BYTES) return false;
  return !/[\0\p{Cs}]/u.test(key) && !isOwnPath(key) && !key.split(separator).includes('..');
}

export function typeOfKey(key: string): string | undefined {
  return (/[^/]\.[^./]+$/.test(key) && mime.lookup(key)) || undefined;
}

/** The type for a storage that keeps types. For a zip, ask as late as when the key is chosen. */
export function storedTypeOf(
  file: IncomingFile,
  upload: { readonly isTypeListed?: boolean | undefined } | undefined,
): string {
  const { detectedType, contentType, headers } = file;
  const isListed = upload?.isTypeListed ?? detectedType !== undefined;
  const type = safeContentType(detectedType ?? contentType, { isListed });
  return withCharsetOf(headers?.['content-type'], type);
}

/** A file is served under its type, so the client's word must not make it a page. */
export function safeContentType(type: string, { isListed = false } = {}): string {
  return !isListed && isActiveType(type) ? OCTET_STREAM : type;
}
