import { isDeepStrictEqual } from 'node:util';
import type { PartTarget } from '../interfaces/converter.interface.js';
import type {
  FileTransform,
  ImageOptions,
  RequestPartOptions,
} from '../interfaces/part-options.interface.js';
import type { MultipartStorage } from '../interfaces/storage.interface.js';
import { isJsonType } from '../text/media-type.js';
import { isRecord } from '../utils/type-guards.js';
import { AcceptList } from './accept-list.js';
import {
  optionCheck,
  readBoolean,
  readCount,
  readDigest,
  readFunction,
  readOptions,
  readSchema,
  readSize,
  readStorage,
  type Reader,
} from './option-readers.js';
import { isDtoClass, isStoredType, targetOf, type PartKind } from './part-target.js';

/** The kind and the number of parts that a declaration accepts under one name. */
export interface PartCount {
  /** The part name, or `undefined` for a declaration that takes every file. */
  readonly name: string | undefined;
  readonly kind: PartKind;
  readonly isList: boolean;
  readonly required: boolean;
  readonly minCount: number;
  readonly maxCount: number;
}

/**
 * Everything that one declaration, such as a `@MultipartFile()`, says about the parts under its
 * name.
 */
export interface PartRule extends PartCount {
  readonly allowEmpty: boolean;
  readonly maxSize: number | undefined;
  readonly accept: AcceptList | undefined;
  readonly image: ImageOptions | undefined;
  readonly transform: FileTransform | undefined;
  readonly variants: Readonly<Record<string, FileTransform>> | undefined;
  readonly storage: MultipartStorage | string | false | undefined;
  readonly digest: string | false | undefined;
  readonly staged: boolean;
  /** Whether a request body that is not a form is accepted as this file. */
  readonly raw: boolean;
  /** Whether the declaration's type is `StoredMultipartFile`. */
  readonly isStored?: boolean | undefined;
  /**
   * The other way in which a client may send a `@RequestPart` value. An `'object'` may come as
   * separate fields, such as `name[key]`. A `'checkbox'` may come twice.
   */
  readonly spelling?: 'object' | 'checkbox' | undefined;
}

/** The rule that applies to a received part. */
export interface RuleMatch {
  readonly rule: PartRule;
  /** The key by which parts are counted. Parts with the same slot share one `maxCount`. */
  readonly slot: unknown;
  /** The name to give in an error about the count. */
  readonly name: string | undefined;
  /**
   * Whether the part is only one field of an object (`name[key]`) or a checkbox marker (`_name`).
   * Such a part does not count toward `maxCount`.
   */
  readonly isSubfield?: boolean;
}

type CountOptions = Partial<Pick<PartRule, 'required' | 'minCount' | 'maxCount'>> & {
  defaultValue?: unknown;
};

export const ONE_FILE = { kind: 'file', isList: false } as const;
export const FILE_LIST = { kind: 'file', isList: true } as const;
export const VALUE_LIST = { kind: 'value', isList: true } as const;

/**
 * The default of `image.maxPixels`, which equals sharp's default limit. A decoder needs memory for
 * each pixel, however small the file is.
 */
const DEFAULT_MAX_PIXELS = 16_383 ** 2;

const IMAGE_READERS = {
  minWidth: readCount,
  maxWidth: readCount,
  minHeight: readCount,
  maxHeight: readCount,
  maxPixels: readCount,
};

/** Reads the `image` option. `true` becomes `{}`, which measures the image but sets no bounds. */
const readImage: Reader<ImageOptions | undefined> = (value, key) => {
  if (typeof value === 'boolean') return value ? {} : undefined;
  const bounds = {
    maxPixels: DEFAULT_MAX_PIXELS,
    ...readOptions<ImageOptions>(value, IMAGE_READERS, key),
  };
  const {
    minWidth = 1,
    maxWidth = Infinity,
    minHeight = 1,
    maxHeight = Infinity,
    maxPixels,
  } = bounds;
  if (minWidth > maxWidth || minHeight > maxHeight || minWidth * minHeight > maxPixels) {
    throw new Error(`no picture can meet the bounds of ${key}`);
  }
  return bounds;
};

const COUNT_READERS = { minCount: readCount, maxCount: readCount };
const STREAMED_READERS = {
  required: readBoolean,
  allowEmpty: readBoolean,
  maxSize: readSize,
  accept: (value: unknown, key: string) => new AcceptList(value, key),
  image: readImage,
  digest: readDigest,
};
const FILE_READERS = {
  ...STREAMED_READERS,
  storage: readStorage,
  transform: readFunction,
  variants: optionCheck<PartRule['variants']>(
    'functions by name, such as { thumb: () => ({ stream }) }',
    (value) => isRecord(value) && Object.values(value).every((each) => typeof each === 'function'),
  ),
  staged: readBoolean,
};
const RAW_READERS = { raw: readBoolean };
const PART_READERS = {
  ...FILE_READERS,
  defaultValue: (value: unknown) => value,
  type: optionCheck<RequestPartOptions['type']>(
    'a class, or a class in brackets for a list',
    (value) =>
      typeof (Array.isArray(value) && value.length === 1 ? value[0] : value) === 'function',
  ),
  schema: readSchema,
};

export const FILE_OPTION_NAMES = Object.keys({ ...FILE_READERS, ...COUNT_READERS, ...RAW_READERS });

export function partCount(
  name: string | undefined,
  { kind, isList }: Pick<PartCount, 'kind' | 'isList'>,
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

export function fileRule(
  name: string | undefined,
  { isList, mayBeRaw }: { isList: boolean; mayBeRaw?: boolean },
  options: unknown,
): PartRule {
  const readers = { ...FILE_READERS, ...(isList && COUNT_READERS), ...(mayBeRaw && RAW_READERS) };
  const read = readOptions(options, readers as typeof FILE_READERS);
  if (read.staged && name === undefined) throw new Error('a staged list needs a name');
  return toRule(partCount(name, { kind: 'file', isList }, read), read);
}

export function requestPartRule(name: string, options: unknown, emittedType: unknown): PartRule {
  const read = readOptions(options, PART_READERS);
  const target = targetOf(read, emittedType);
  const { kind } = target;
  if (read.required && read.defaultValue !== undefined) {
    throw new Error('a required part cannot have a defaultValue');
  }
  if (kind === 'value' && read.storage) throw new Error('a converted part cannot have a storage');
  if (kind === 'value' && (read.image || read.transform || read.staged))
    throw new Error('a converted part cannot have image or transform, or be staged');
  if (kind === 'value' && read.variants) throw new Error('a converted part cannot have variants');
  if (kind === 'file' && read.schema) throw new Error('a file cannot have a schema');
  const rule = toRule(partCount(name, target, read), read);
  return {
    ...rule,
    spelling: spellingOf(target),
    isStored: isStoredType(target.type) || isStoredType(emittedType),
  };
}

export function spellingOf({ type, isList }: PartTarget): PartRule['spelling'] {
  if (type === Boolean && !isList) return 'checkbox';
  return type === Object || isDtoClass(type) ? 'object' : undefined;
}

export function streamedFileRule(name: string, options: unknown): PartRule {
  const read = readOptions(options, { ...STREAMED_READERS, ...COUNT_READERS });
  return toRule(partCount(name, FILE_LIST, read), read);
}

export function streamedFieldRule(name: string, options: unknown): PartRule {
  return toRule(partCount(name, VALUE_LIST, readOptions(options, { required: readBoolean })), {});
}

/**
 * Whether a file part is converted to a value, instead of being passed to the handler as a file.
 */
export function isConverted(kind: PartKind, contentType: string): boolean {
  return kind === 'value' || (kind === 'either' && isJsonType(contentType));
}

export function toRule(count: PartCount, options: Partial<PartRule>): PartRule {
  if (count.maxCount < Math.max(count.minCount, Number(count.required))) {
    throw new Error(`maxCount (${count.maxCount}) is below the number of files required`);
  }
  const {
    allowEmpty = true,
    maxSize,
    accept,
    transform,
    variants,
    storage,
    digest,
    staged = false,
    raw = false,
  } = options;
  // A transform is likely to decode the image, so the default `maxPixels` applies even under
  // `image: true`.
  const image =
    options.image && (transform ?? variants)
      ? { maxPixels: DEFAULT_MAX_PIXELS, ...options.image }
      : options.image;
  const checks = { allowEmpty, maxSize, accept, image };
  return { ...count, ...checks, transform, variants, storage, digest, staged, raw };
}

/**
 * Whether two rules read a part in the same way. A part is read only once, so two declarations of
 * the same name must agree.
 */
export function areReadAlike(a: PartRule, b: PartRule): boolean {
  if (a === b) return true;
  const keys = [
    'kind',
    'isList',
    'maxCount',
    'allowEmpty',
    'maxSize',
    'storage',
    'digest',
    'transform',
    'staged',
    'raw',
  ] as const;
  return (
    keys.every((key) => a[key] === b[key]) &&
    isDeepStrictEqual(a.variants, b.variants) &&
    JSON.stringify(a.image) === JSON.stringify(b.image) &&
    String(a.accept?.entries) === String(b.accept?.entries)
  );
}
