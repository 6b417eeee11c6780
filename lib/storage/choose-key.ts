import { randomUUID } from 'node:crypto';
import type { ExecutionContext } from '@nestjs/common';
import type {
  IncomingFile,
  StorageKeyFactory,
  StoreContext,
} from '../common/interfaces/storage.interface.js';
import { readText } from '../common/options/option-readers.js';
import { quote } from '../common/utils/client-text.js';
import { logger } from '../common/utils/logger.js';
import { mimeTypes } from '../common/utils/require-late.cjs';
import { RESERVED_MARK } from '../files/content/temp-names.js';
import { isReserved, MAX_SEGMENT_BYTES, mayBeStoredKey } from './storage-key.js';

/** The key for an uploaded file, and the hooks that control when the file is published under it. */
export interface KeyChoice {
  readonly key: string;
  /**
   * Whether the storage's `key` option chose the key. Nobody else knows a random key, and no file
   * is under it, so only a chosen key waits for the request's checks and gets an upload record.
   */
  readonly isChosen: boolean;
  readonly fieldName: string;
  /** Defers publishing until the request is checked. If unset, the file is published at once. */
  readonly whenChecked: StoreContext['whenChecked'] | undefined;
  /** Reports a failed publish right away, so that the client need not wait for the clean-up. */
  readonly failEarly?: (error: unknown) => void;
  readonly withinLimit: NonNullable<StoreContext['withinLimit']>;
  readonly isRequestOver: () => boolean;
}

/**
 * Returns the key for a file: from the storage's `key` option if that applies, or else a random
 * one. Throws if the option returns an unsafe key.
 */
export async function chooseKey(
  options: { key?: StorageKeyFactory | undefined },
  file: IncomingFile,
  context: ExecutionContext,
  upload: StoreContext | undefined,
  separator = /\//,
): Promise<KeyChoice> {
  const { fieldName } = file;
  const withinLimit: KeyChoice['withinLimit'] = (task) => upload?.withinLimit?.(task) ?? task();
  const isRequestOver = (): boolean => upload?.isRequestOver?.() ?? false;
  const folder = upload?.folder ?? '';
  if (!options.key || (upload?.needsGeneratedKey && !folder)) {
    const key = randomKey(extensionOf(file, upload));
    const failEarly = (error: unknown): void => upload?.failEarly?.(error);
    return {
      key,
      isChosen: false,
      fieldName,
      whenChecked: undefined,
      failEarly,
      withinLimit,
      isRequestOver,
    };
  }
  const key = folder
    ? folder + randomKey(extensionOf(file, upload))
    : await askForKey(options as Required<typeof options>, file, context, upload);
  const segments = key.split(separator);
  if (segments.includes('..')) throw new Error("the key has a '..' segment");
  if (isReserved(key)) throw new Error(`the key has '${RESERVED_MARK}' in it, which is reserved`);
  if (segments.includes('undefined')) warnOfUndefined(options, key);
  const whenChecked = upload?.whenChecked.bind(upload);
  return { key, isChosen: true, fieldName, whenChecked, withinLimit, isRequestOver };
}

const NO_FIELDS =
  "key() cannot see the form's fields. A storage that wraps another must pass all five arguments of store() on.";

function noFields(): never {
  throw new Error(NO_FIELDS);
}

async function askForKey(
  options: { key: StorageKeyFactory },
  file: IncomingFile,
  context: ExecutionContext,
  upload: StoreContext | undefined,
): Promise<string> {
  const asked = upload?.keyFields?.();
  const fields = asked ?? { field: noFields, fields: noFields };
  let answer: unknown;
  try {
    answer = await options.key(file, context, { fields, extension: extensionOf(file, upload) });
  } catch (error) {
    if (error instanceof TypeError) asked?.blameAbsent(file.fieldName);
    throw error;
  }
  if (answer === undefined) asked?.blameAbsent(file.fieldName);
  if (answer === '') asked?.blameValue((value) => value === '');
  const key = readText(answer, 'the key');
  if (!isPlainKey(key)) asked?.blameValue((value) => key.includes(value) && !isPlainKey(value));
  return key;
}

/** Whether a key is valid in every storage. */
function isPlainKey(key: string): boolean {
  const hasBadSegment = key
    .split('/')
    .some(
      (segment) =>
        segment === '' || segment === '.' || Buffer.byteLength(segment) > MAX_SEGMENT_BYTES,
    );
  return mayBeStoredKey(key, /[/\\]/) && !isReserved(key) && !hasBadSegment;
}

/** The options of each storage that has already warned of an `undefined` segment in a key. */
const warnedOfUndefined = new WeakSet<object>();

function warnOfUndefined(options: object, key: string): void {
  if (warnedOfUndefined.has(options)) return;
  warnedOfUndefined.add(options);
  logger.warn(
    `A storage's key() returned ${quote(key)}. If it reads request.body, that is not filled yet. Use its third argument: key: (file, context, { fields }) => fields.field('folder').`,
  );
}

/**
 * Returns the extension for a file's key, which comes from `accept` alone. The client's own
 * extension could make a web server run the file.
 */
function extensionOf(
  { detectedType }: IncomingFile,
  upload: StoreContext | undefined,
): string | undefined {
  if (upload) return upload.extension;
  return (detectedType && mimeTypes().extension(detectedType)) || undefined;
}

export function randomKey(extension: string | undefined): string {
  return extension ? `${randomUUID()}.${extension}` : randomUUID();
}
