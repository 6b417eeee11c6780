import { AcceptList } from '../accept/accept-list.js';
import { isJsonType } from '../parser/media-type.js';
import type { MultipartStorage } from '../storage/storage.interface.js';
import {
  isRecord,
  readBoolean,
  readCount,
  readDigest,
  reader,
  readOptions,
  readSize,
  readStorage,
} from './option-readers.js';
import type { RequestPartOptions } from './part-options.interface.js';
import { targetOf, type PartKind } from './part-target.js';

/** How many parts a name takes. */
export interface PartCount {
  /** `undefined` stands for every file. */
  readonly name: string | undefined;
  readonly kind: PartKind;
  readonly isList: boolean;
  readonly required: boolean;
  readonly minCount: number;
  readonly maxCount: number;
}

/** All that one declaration says about the parts under its name. */
export interface PartRule extends PartCount {
  readonly allowEmpty: boolean;
  readonly maxSize: number | undefined;
  readonly accept: AcceptList | undefined;
  readonly storage: MultipartStorage | false | undefined;
  readonly digest: string | false | undefined;
}

type CountOptions = Partial<Pick<PartRule, 'required' | 'minCount' | 'maxCount'>> & {
  defaultValue?: unknown;
};

const COUNTS = { minCount: readCount, maxCount: readCount };
const STREAMED = {
  required: readBoolean,
  allowEmpty: readBoolean,
  maxSize: readSize,
  accept: (value: unknown, key: string) => new AcceptList(value, key),
  digest: readDigest,
};
const FILE = { ...STREAMED, storage: readStorage };
const PART = {
  ...FILE,
  defaultValue: (value: unknown) => value,
  type: reader<RequestPartOptions['type']>(
    'a class, or a class in brackets for a list',
    (value) =>
      typeof (Array.isArray(value) && value.length === 1 ? value[0] : value) === 'function',
  ),
  schema: reader<RequestPartOptions['schema']>('a Standard Schema', (value) =>
    isRecord((value as Record<string, unknown> | null)?.['~standard']),
  ),
};

export function partCount(
  name: string | undefined,
  kind: PartKind,
  isList: boolean,
  options: CountOptions,
): PartCount {
  return {
    name: isList ? name?.replace(/\[\]$/, '') : name,
    kind,
    isList,
    required: options.required ?? options.defaultValue === undefined,
    minCount: options.minCount ?? 0,
    maxCount: options.maxCount ?? (isList ? Infinity : 1),
  };
}

export function fileRule(name: string | undefined, isList: boolean, options: unknown): PartRule {
  const read = readOptions(options, isList ? { ...FILE, ...COUNTS } : FILE);
  return toRule(partCount(name, 'file', isList, read), read);
}

export function requestPartRule(name: string, options: unknown, emittedType: unknown): PartRule {
  const read = readOptions(options, PART);
  const { kind, isList } = targetOf(read, emittedType);
  if (read.required && read.defaultValue !== undefined) {
    throw new Error('a required part cannot have a defaultValue');
  }
  if (kind === 'value' && read.storage) throw new Error('a converted part cannot have a storage');
  if (kind === 'file' && read.schema) throw new Error('a file cannot have a schema');
  return toRule(partCount(name, kind, isList, read), read);
}

export function streamedFileRule(name: string, options: unknown): PartRule {
  const read = readOptions(options, { ...STREAMED, ...COUNTS });
  return toRule(partCount(name, 'file', true, read), read);
}

export function streamedFieldRule(name: string, options: unknown): PartRule {
  return toRule(
    partCount(name, 'value', true, readOptions(options, { required: readBoolean })),
    {},
  );
}

/** Whether a file part under this name is turned into a value rather than handed over. */
export function isConverted(kind: PartKind, contentType: string): boolean {
  return kind === 'value' || (kind === 'either' && isJsonType(contentType));
}

export function toRule(count: PartCount, options: Partial<PartRule>): PartRule {
  if (count.maxCount < Math.max(count.minCount, Number(count.required))) {
    throw new Error(`maxCount (${count.maxCount}) is below the number of files required`);
  }
  const { allowEmpty = true, maxSize, accept, storage, digest } = options;
  return { ...count, allowEmpty, maxSize, accept, storage, digest };
}
