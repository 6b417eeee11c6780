import { randomUUID } from 'node:crypto';
import type { ExecutionContext } from '@nestjs/common';
import mime from 'mime-types';
import { RESERVED_MARK } from '../content/temp-names.js';
import type {
  IncomingFile,
  StorageKeyFactory,
  StoreContext,
} from '../interfaces/storage.interface.js';
import { readText } from '../options/option-readers.js';
import { withCharsetOf } from '../parser/file-label.js';
import { isActiveType, OCTET_STREAM } from '../parser/media-type.js';

/** The key of an upload, and when its file may go under it. */
export interface KeyChoice {
  readonly key: string;
  /** Nobody knows a random key, and nothing is under it. So only a chosen one waits, and has a record. */
  readonly isChosen: boolean;
  readonly fieldName: string;
  /** Without it, the file is published at once. */
  readonly whenChecked: StoreContext['whenChecked'] | undefined;
  /** Spares the client the wait for the clean-up of a file that could not be published at once. */
  readonly failEarly?: (error: unknown) => void;
  readonly inTurn: NonNullable<StoreContext['inTurn']>;
}

/** Asks a storage's `key` option, if it has one. Throws for an answer that is not safe. */
export async function chooseKey(
  options: { key?: StorageKeyFactory | undefined },
  file: IncomingFile,
  context: ExecutionContext,
  upload: StoreContext | undefined,
  separator = /\//,
): Promise<KeyChoice> {
  const { fieldName } = file;
  const inTurn: KeyChoice['inTurn'] = (task) => upload?.inTurn?.(task) ?? task();
  if (!options.key) {
    const key = randomKey(file, upload);
    const failEarly = (error: unknown): void => upload?.failEarly?.(error);
    return { key, isChosen: false, fieldName, whenChecked: undefined, failEarly, inTurn };
  }
  const key = readText(await options.key(file, context), 'the key');
  if (key.split(separator).includes('..')) throw new Error("the key has a '..' segment");
  if (isReserved(key)) throw new Error(`the key has '${RESERVED_MARK}' in it, which is reserved`);
  return { key, isChosen: true, fieldName, whenChecked: upload?.whenChecked.bind(upload), inTurn };
}

/** The extension comes from `accept` alone: the client's could make a server run the file. */
function randomKey({ detectedType }: IncomingFile, upload: StoreContext | undefined): string {
  const extension = upload ? upload.extension : detectedType && mime.extension(detectedType);
  return extension ? `${randomUUID()}.${extension}` : randomUUID();
}

export function isReserved(key: string): boolean {
  return key.toLowerCase().includes(RESERVED_MARK);
}

const OWN_NAME =
  /\.nestjs-multipart-(?:(?:records|staged)(?:$|[/\\])|[^/\\]*[0-9a-f]{8}-[0-9a-f-]{27}$)/i;
const MAX_KEY_BYTES = 1024;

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
export function storedTypeOf(file: IncomingFile, upload: StoreContext | undefined): string {
  const { detectedType, contentType, headers } = file;
  const isListed = upload?.isTypeListed ?? detectedType !== undefined;
  const type = safeContentType(detectedType ?? contentType, { isListed });
  return withCharsetOf(headers?.['content-type'], type);
}

/** A file is served under its type, so the client's word must not make it a page. */
export function safeContentType(type: string, { isListed = false } = {}): string {
  return !isListed && isActiveType(type) ? OCTET_STREAM : type;
}
