import { randomUUID } from 'node:crypto';
import { Readable } from 'node:stream';
import mime from 'mime-types';
import { RESERVED_MARK } from '../content/temp-names.js';
import { FileNotFoundException } from '../exceptions/storage.exceptions.js';
import type { IncomingFile, StoreContext } from '../interfaces/storage.interface.js';
import { readText } from '../options/option-readers.js';
import { isActiveType, OCTET_STREAM } from '../parser/media-type.js';

/** The extension comes from `accept` alone: the client's could make a server run the file. */
export function generateKey(
  { detectedType }: IncomingFile,
  upload: StoreContext | undefined,
): string {
  const extension = upload ? upload.extension : detectedType && mime.extension(detectedType);
  return extension ? `${randomUUID()}.${extension}` : randomUUID();
}

/** Throws for a key that could leave its prefix, or pass for one of our own files. */
export function assertSafeKey(key: unknown, separator: RegExp): asserts key is string {
  if (readText(key, 'the key').split(separator).includes('..'))
    throw new Error("the key has a '..' segment");
  if (isReserved(key as string))
    throw new Error(`the key has '${RESERVED_MARK}' in it, which is reserved`);
}

export function isReserved(key: string): boolean {
  return key.toLowerCase().includes(RESERVED_MARK);
}

const OWN_NAME =
  /\.nestjs-multipart-(?:(?:records|staged)(?:$|[/\\])|[^/\\]*[0-9a-f]{8}-[0-9a-f-]{27}$)/i;
const MAX_KEY_BYTES = 1024;

/** For a key from anywhere: whether it may name a stored file. Format 1 allowed the mark in a key. */
export function mayBeStoredKey(key: unknown, separator: RegExp): key is string {
  if (typeof key !== 'string' || key === '' || Buffer.byteLength(key) > MAX_KEY_BYTES) return false;
  return !/[\0\p{Cs}]/u.test(key) && !OWN_NAME.test(key) && !key.split(separator).includes('..');
}

/** Ends a stream that will not be read, and returns the error to throw for its key. */
export function refuseKey(content?: unknown): FileNotFoundException {
  if (content instanceof Readable) content.destroy();
  return new FileNotFoundException();
}

export function typeOfKey(key: string): string | undefined {
  return (/[^/]\.[^./]+$/.test(key) && mime.lookup(key)) || undefined;
}

/** A file is served under its type, so the client's word must not make it a page. */
export function safeContentType(type: string, isListed: boolean): string {
  return !isListed && isActiveType(type) ? OCTET_STREAM : type;
}

/** For a `put` that names no type. */
export function safeTypeOfKey(key: string): string {
  return safeContentType(typeOfKey(key) ?? OCTET_STREAM, false);
}
