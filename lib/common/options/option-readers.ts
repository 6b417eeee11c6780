import { getHashes } from 'node:crypto';
import { inspect } from 'node:util';
import type { StandardSchema } from '../interfaces/standard-schema.interface.js';
import type { MultipartStorage } from '../interfaces/storage.interface.js';
import { hasMethod, isRecord } from '../utils/type-guards.js';

/**
 * Validates one option and returns it in the form that the library uses. `key` is the option's
 * name, for error messages.
 */
export type Reader<T> = (value: unknown, key: string) => T;
export type Readers<T> = { readonly [Key in keyof T]-?: Reader<T[Key]> };

const UNITS = ['b', 'kb', 'mb', 'gb', 'tb'];

export function badOption(key: string, expected: string, value: unknown): Error {
  return new Error(`${key} must be ${expected}, but is ${inspect(value, { depth: 0 })}`);
}

export function optionCheck<T>(expected: string, isValid: (value: unknown) => boolean): Reader<T> {
  return (value, key) => {
    if (!isValid(value)) throw badOption(key, expected, value);
    return value as T;
  };
}

/** Runs the matching reader on each option that is set. Throws for an unknown option. */
export function readOptions<T>(options: unknown, readers: Readers<T>, path = ''): Partial<T> {
  if (options === undefined) return {};
  if (!isRecord(options)) throw badOption(path || 'options', 'an object', options);
  const result: Partial<T> = {};
  for (const [key, value] of Object.entries(options)) {
    const name = path ? `${path}.${key}` : key;
    if (!Object.hasOwn(readers, key)) {
      throw new Error(`unknown option ${name}; the options are ${Object.keys(readers).join(', ')}`);
    }
    if (value !== undefined) result[key as keyof T] = readers[key as keyof T](value, name);
  }
  return result;
}

/** Runs `read`, and prefixes the message of any error with `location`, such as a route's name. */
export function within<T>(location: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw new Error(`${location}: ${(error as Error).message}`, { cause: error });
  }
}

export function isCount(value: unknown): value is number {
  return value === Infinity || (Number.isSafeInteger(value) && (value as number) >= 0);
}

export const readSize: Reader<number> = (value, key) => {
  if (isCount(value)) return value;
  const match = typeof value === 'string' && /^(\d+(?:\.\d+)?) ?([kmgt]?b)?$/i.exec(value);
  if (!match) throw badOption(key, "a whole number of bytes or a size such as '10mb'", value);
  return Math.floor(Number(match[1]) * 1024 ** UNITS.indexOf(match[2]?.toLowerCase() ?? 'b'));
};

export const readCount = optionCheck<number>('a whole number or Infinity', isCount);

const isPositiveCount = (value: unknown): boolean => isCount(value) && value > 0;

export const readPositiveCount = optionCheck<number>(
  'a whole number above 0, or Infinity',
  isPositiveCount,
);

export const readTimeout = optionCheck<number>(
  'milliseconds above 0, or Infinity',
  isPositiveCount,
);

export const readLifetime = optionCheck<number>(
  'milliseconds above 0',
  (value) => isPositiveCount(value) && value !== Infinity,
);

export const readBoolean = optionCheck<boolean>(
  'true or false',
  (value) => typeof value === 'boolean',
);

export const readFunction = optionCheck<never>(
  'a function',
  (value) => typeof value === 'function',
);

export const readString = optionCheck<string>('text', (value) => typeof value === 'string');

export const readText = optionCheck<string>(
  'a string that is not empty',
  (value) => typeof value === 'string' && value !== '',
);

export const readStorage = optionCheck<MultipartStorage | string | false>(
  'a storage such as diskStorage(), or the name of one; wrap a multer engine in fromMulterStorage()',
  (value) => value === false || typeof value === 'string' || hasMethod(value, 'store'),
);

export const readDigest = optionCheck<string | false>(
  "a hash name such as 'sha256'",
  (value) => value === false || getHashes().includes(value as string),
);

export function isStandardSchema(value: unknown): value is StandardSchema {
  return isRecord((value as Record<string, unknown> | null | undefined)?.['~standard']);
}

export const readSchema = optionCheck<StandardSchema>('a Standard Schema', isStandardSchema);
