import { randomUUID } from 'node:crypto';
import type { ExecutionContext } from '@nestjs/common';
import mime from 'mime-types';
import type {
  IncomingFile,
  StorageKeyFactory,
  StoreContext,
} from '../common/interfaces/storage.interface.js';
import { readText } from '../common/options/option-readers.js';
import { quote } from '../common/utils/client-text.js';
import { logger } from '../common/utils/logger.js';
import { RESERVED_MARK } from '../files/content/temp-names.js';
import { isReserved, mayBeStoredKey } from './storage-key.js';

/** The longest name that a disk takes. */
const MAX_SEGMENT_BYTES = 255;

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
  readonly isRequestOver: () => boolean;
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
  const isRequestOver = (): boolean => upload?.isRequestOver?.() ?? false;
  if (!options.key || upload?.needsGeneratedKey) {
    const key = randomKey(extensionOf(file, upload));
    const failEarly = (error: unknown): void => upload?.failEarly?.(error);
    return {
      key,
      isChosen: false,
      fieldName,
      whenChecked: undefined,
      failEarly,
      inTurn,
      isRequestOver,
    };
  }
  const key = await askForKey(options as Required<typeof options>, file, context, upload);
  const segments = key.split(separator);
  if (segments.includes('..')) throw new Error("the key has a '..' segment");
  if (isReserved(key)) throw new Error(`the key has '${RESERVED_MARK}' in it, which is reserved`);
  if (segments.includes('undefined')) warnOfUndefined(options, key);
  const whenChecked = upload?.whenChecked.bind(upload);
  return { key, isChosen: true, fieldName, whenChecked, inTurn, isRequestOver };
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

/** Whether every storage takes it. */
function isPlainKey(key: string): boolean {
  const hasBadSegment = key
    .split('/')
    .some(
      (segment) =>
        segment === '' || segment === '.' || Buffer.byteLength(segment) > MAX_SEGMENT_BYTES,
    );
  return mayBeStoredKey(key, /[/\\]/) && !isReserved(key) && !hasBadSegment;
}

/** By a storage's options. */
const warnedOfUndefined = new WeakSet<object>();

function warnOfUndefined(options: object, key: string): void {
  if (warnedOfUndefined.has(options)) return;
  warnedOfUndefined.add(options);
  logger.warn(
    `A storage's key() returned ${quote(key)}. If it reads request.body, that is not filled yet. Use its third argument: key: (file, context, { fields }) => fields.field('folder').`,
  );
}

/** It comes from `accept` alone: the client's could make a server run the file. */
function extensionOf(
  { detectedType }: IncomingFile,
  upload: StoreContext | undefined,
): string | undefined {
  if (upload) return upload.extension;
  return (detectedType && mime.extension(detectedType)) || undefined;
}

export function randomKey(extension: string | undefined): string {
  return extension ? `${randomUUID()}.${extension}` : randomUUID();
}
