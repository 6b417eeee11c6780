import { mimeTypes } from '../common/utils/require-late.cjs';
import { RESERVED_MARK } from '../files/content/temp-names.js';

export function isReserved(key: string): boolean {
  return key.toLowerCase().includes(RESERVED_MARK);
}

const OWN_NAME =
  /\.nestjs-multipart-(?:(?:records|staged)(?:$|[/\\])|[^/\\]*[0-9a-f]{8}-[0-9a-f-]{27}$)/i;
export const MAX_KEY_BYTES = 1024;
/** The longest file or folder name that a disk allows. */
export const MAX_SEGMENT_BYTES = 255;

/**
 * Whether a path names one of the library's own files: a temp file, record, backup or staged file.
 */
export function isOwnPath(path: string): boolean {
  return OWN_NAME.test(path);
}

/**
 * Whether an untrusted key may name a stored file. A key with `RESERVED_MARK` passes unless it
 * names one of the library's own files, because format 1 (version 0.1.0) allowed the mark in keys.
 */
export function mayBeStoredKey(key: unknown, separator: RegExp): key is string {
  if (typeof key !== 'string' || key === '' || Buffer.byteLength(key) > MAX_KEY_BYTES) return false;
  return !/[\0\p{Cs}]/u.test(key) && !isOwnPath(key) && !key.split(separator).includes('..');
}

export function typeOfKey(key: string): string | undefined {
  return (/[^/]\.[^./]+$/.test(key) && mimeTypes().lookup(key)) || undefined;
}
