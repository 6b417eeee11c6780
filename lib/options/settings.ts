import { tmpdir } from 'node:os';
import { resolve } from 'node:path';
import { busboyParser } from '../parser/busboy.parser.js';
import { canonicalCharset } from '../parser/charset.js';
import { DEFAULT_LIMITS, readLimits, type Limits } from './limits.js';
import {
  hasMethod,
  readBoolean,
  readDigest,
  reader,
  readFunction,
  readOptions,
  readSize,
  readStorage,
  readText,
  type Readers,
} from './option-readers.js';
import type { MultipartOptions } from './options.interface.js';
import { readValidation } from './validation-options.js';

/** Options with every default filled in and every size in bytes. */
export interface Settings extends Required<Omit<MultipartOptions, 'limits' | 'maxInMemorySize'>> {
  limits: Limits;
  maxInMemorySize: number;
}

/** Whether an instance, or a class to be built by the injector, has one of the methods. */
function provides(value: unknown, methods: string[]): boolean {
  // A class may set its methods as properties, so it is checked once it is built.
  return typeof value === 'function' || methods.some((name) => hasMethod(value, name));
}

export const isPolicy = (value: unknown): boolean => provides(value, ['limits', 'acceptFile']);

export const isConverterOrHook = (value: unknown): boolean =>
  hasMethod(value, 'canRead') === hasMethod(value, 'read') &&
  provides(value, ['read', 'beforeRead', 'afterRead']);

const READERS: Readers<Omit<Settings, 'limits'> & { limits: Partial<Limits> }> = {
  limits: readLimits,
  maxInMemorySize: readSize,
  tempDir: (value, key) => resolve(readText(value, key)),
  defaultCharset: reader(
    "a charset such as 'utf-8'",
    (value) => typeof value === 'string' && canonicalCharset(value) !== undefined,
  ),
  preserveFilename: readBoolean,
  unexpectedFiles: reader(
    "'reject' or 'ignore'",
    (value) => value === 'reject' || value === 'ignore',
  ),
  enabled: readBoolean,
  parser: reader('an object with open()', (value) => hasMethod(value, 'open')),
  exceptionFactory: readFunction,
  converters: reader(
    'a list of objects or classes with canRead() and read(), beforeRead() or afterRead()',
    (value) => Array.isArray(value) && value.every(isConverterOrHook),
  ),
  validation: readValidation,
  storage: readStorage,
  policy: reader(
    'an object or class with limits() or acceptFile()',
    (value) => value === false || isPolicy(value),
  ),
  digest: readDigest,
};

export function defaultSettings(): Settings {
  return {
    limits: DEFAULT_LIMITS,
    maxInMemorySize: 1024 * 1024,
    tempDir: tmpdir(),
    defaultCharset: 'utf-8',
    preserveFilename: false,
    unexpectedFiles: 'reject',
    enabled: true,
    parser: busboyParser,
    exceptionFactory: (exception) => exception,
    converters: [],
    validation: {},
    storage: false,
    policy: false,
    digest: false,
  };
}

/** Checks `options` and lays them over `base`, key by key. */
export function mergeSettings(base: Settings, options: unknown): Settings {
  const { limits, validation = base.validation, ...rest } = readOptions(options, READERS);
  return {
    ...base,
    ...rest,
    limits: { ...base.limits, ...limits },
    validation: validation && { ...base.validation, ...validation },
  };
}
