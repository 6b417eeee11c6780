import { tmpdir } from 'node:os';
import { resolve } from 'node:path';
import type { ValidationPipeOptions } from '@nestjs/common';
import type { MultipartOptions } from '../interfaces/options.interface.js';
import type { MultipartStorage } from '../interfaces/storage.interface.js';
import { canonicalCharset } from '../text/charset.js';
import { hasMethod, isRecord } from '../utils/type-guards.js';
import { DEFAULT_LIMITS, MB, readLimits, type Limits } from './limits.js';
import {
  optionCheck,
  readBoolean,
  readCount,
  readDigest,
  readFunction,
  readOptions,
  readPositiveCount,
  readSize,
  readStorage,
  readText,
  type Reader,
  type Readers,
} from './option-readers.js';
import { readUrls, type UrlSettings } from './url-options.js';

/** Options with every default filled in and every size in bytes. */
export interface Settings extends Readonly<
  Required<
    Omit<
      MultipartOptions,
      | 'limits'
      | 'maxInMemorySize'
      | 'sharedMemorySize'
      | 'storage'
      | 'staging'
      | 'urls'
      | 'isInUse'
      | 'parser'
    >
  >
> {
  readonly limits: Limits;
  readonly maxInMemorySize: number;
  readonly sharedMemorySize: number;
  readonly storage: MultipartStorage | false;
  readonly isInUse: MultipartOptions['isInUse'];
  /** The app's custom parser, or `undefined` for the built-in one. */
  readonly parser: MultipartOptions['parser'];
  /** The `staging` option, unchecked. The code in `features/staging/` validates it. */
  readonly staging: unknown;
  readonly urls: UrlSettings | undefined;
  /**
   * Whether the app has set a `maxFileSize` above the `maxRequestSize` that applies with it.
   * Start-up warns about such a route.
   */
  readonly isFileSizeAboveRequestSize: boolean;
}

/** Whether `value` is an object with one of the methods, or a class for the injector to build. */
function mayHaveMethod(value: unknown, methods: string[]): boolean {
  // A class may define its methods as instance properties, so it is checked only once it is built.
  return typeof value === 'function' || methods.some((name) => hasMethod(value, name));
}

export const isPolicy = (value: unknown): boolean => mayHaveMethod(value, ['limits', 'acceptFile']);

export const isConverterOrHook = (value: unknown): boolean =>
  hasMethod(value, 'canRead') === hasMethod(value, 'read') &&
  mayHaveMethod(value, ['read', 'beforeRead', 'afterRead']);

const readObject = optionCheck('an object', isRecord);

const VALIDATION_READERS = {
  always: readBoolean,
  disableErrorMessages: readBoolean,
  dismissDefaultMessages: readBoolean,
  enableDebugMessages: readBoolean,
  errorHttpStatusCode: readCount,
  exceptionFactory: readFunction,
  forbidNonWhitelisted: readBoolean,
  forbidUnknownValues: readBoolean,
  groups: optionCheck('a list', Array.isArray),
  skipMissingProperties: readBoolean,
  skipNullProperties: readBoolean,
  skipUndefinedProperties: readBoolean,
  stopAtFirstError: readBoolean,
  strictGroups: readBoolean,
  transformerPackage: optionCheck('class-transformer', (value) =>
    hasMethod(value, 'plainToInstance'),
  ),
  transformOptions: readObject,
  validationError: readObject,
  validatorPackage: optionCheck('class-validator', (value) => hasMethod(value, 'validate')),
  whitelist: readBoolean,
  // The remaining options have no effect here. They are accepted so that the same object can also
  // configure the app's own `ValidationPipe`.
  transform: readBoolean,
  validateCustomDecorators: readBoolean,
  errorFormat: readText,
  maxErrorMessagesLength: readCount,
};

const readValidation: Reader<ValidationPipeOptions | false> = (value, key) =>
  value !== false && readOptions<Record<string, unknown>>(value, VALIDATION_READERS, key);

const READERS: Readers<
  Omit<Settings, 'limits' | 'isFileSizeAboveRequestSize' | 'storage'> & {
    storage: MultipartStorage | string | false;
    limits: Partial<Limits>;
  }
> = {
  strict: readBoolean,
  serverless: readBoolean,
  limits: readLimits,
  maxInMemorySize: readSize,
  sharedMemorySize: readSize,
  maxConcurrentUploads: readPositiveCount,
  logFiles: readBoolean,
  tempDir: (value, key) => resolve(readText(value, key)),
  defaultCharset: optionCheck(
    "a charset such as 'utf-8'",
    (value) => typeof value === 'string' && canonicalCharset(value) !== undefined,
  ),
  preserveFilename: readBoolean,
  unexpectedFiles: optionCheck(
    "'reject' or 'ignore'",
    (value) => value === 'reject' || value === 'ignore',
  ),
  enabled: readBoolean,
  parser: optionCheck('an object with open()', (value) => hasMethod(value, 'open')),
  exceptionFactory: readFunction,
  converters: optionCheck(
    'a list of objects or classes with canRead() and read(), beforeRead() or afterRead()',
    (value) => Array.isArray(value) && value.every(isConverterOrHook),
  ),
  validation: readValidation,
  storage: readStorage,
  isInUse: readFunction,
  staging: (value) => value,
  urls: readUrls,
  storages: optionCheck(
    'storages by name',
    (value) => isRecord(value) && Object.values(value).every((each) => hasMethod(each, 'store')),
  ),
  policy: optionCheck(
    'an object or class with limits() or acceptFile()',
    (value) => value === false || isPolicy(value),
  ),
  digest: readDigest,
};

/**
 * Environment variables that show a serverless host: Lambda (and so Netlify), Vercel, and Cloud Run
 * or Cloud Functions.
 */
const SERVERLESS_ENV_VARS = ['AWS_LAMBDA_FUNCTION_NAME', 'VERCEL', 'K_SERVICE'];

export function defaultSettings(): Settings {
  return {
    strict: false,
    serverless: SERVERLESS_ENV_VARS.some((name) => process.env[name]),
    isFileSizeAboveRequestSize: false,
    limits: DEFAULT_LIMITS,
    maxInMemorySize: 16 * MB,
    sharedMemorySize: 64 * MB,
    maxConcurrentUploads: Infinity,
    logFiles: false,
    tempDir: tmpdir(),
    defaultCharset: 'utf-8',
    preserveFilename: false,
    unexpectedFiles: 'reject',
    enabled: true,
    parser: undefined,
    exceptionFactory: (exception) => exception,
    converters: [],
    validation: {},
    storage: false,
    storages: {},
    isInUse: undefined,
    staging: undefined,
    urls: undefined,
    policy: false,
    digest: false,
  };
}

/** Validates `options` and merges them over `base`, key by key. */
export function mergeSettings(base: Settings, options: unknown): Settings {
  const {
    limits,
    validation = base.validation,
    storage = base.storage,
    ...rest
  } = readOptions(options, READERS);
  const merged = { ...base.limits, ...limits };
  const isAbove = merged.maxFileSize !== Infinity && merged.maxFileSize > merged.maxRequestSize;
  return {
    ...base,
    ...rest,
    storage: storageNamed(storage, rest.storages ?? base.storages),
    limits: merged,
    isFileSizeAboveRequestSize:
      isAbove && (limits?.maxFileSize !== undefined || base.isFileSizeAboveRequestSize),
    validation: validation && { ...base.validation, ...validation },
  };
}

const MODULE_ONLY = [
  'sharedMemorySize',
  'maxConcurrentUploads',
  'storages',
  'isInUse',
  'staging',
  'urls',
  'serverless',
];

/**
 * Merges the options of a controller or a route over `base`. Throws for an option that only the
 * module may set.
 */
export function mergeRouteSettings(base: Settings, options: unknown): Settings {
  const misplaced = MODULE_ONLY.find((key) => isRecord(options) && options[key] !== undefined);
  if (misplaced)
    throw new Error(
      `${misplaced} is shared by all routes, so it belongs in MultipartModule.forRoot()`,
    );
  return mergeSettings(base, options);
}

/**
 * Looks a storage's name up in `storages`, and throws if it is unknown. Returns a storage object or
 * `false` unchanged.
 */
export function storageNamed(
  storage: MultipartStorage | string | false,
  storages: Settings['storages'],
): MultipartStorage | false {
  if (typeof storage !== 'string') return storage;
  if (Object.hasOwn(storages, storage)) return storages[storage]!;
  throw new Error(
    `there is no storage named '${storage}'; the option storages has ${Object.keys(storages).join(', ') || 'none'}`,
  );
}

/**
 * Returns the storage of that name, or without a name, the default storage. Throws if there is no
 * such storage.
 */
export function requireStorage(name: string | undefined, settings: Settings): MultipartStorage {
  const storage = storageNamed(name ?? settings.storage, settings.storages);
  if (!storage) throw new Error('the module has no storage');
  return storage;
}
