import { BadValueError } from '../../common/utils/bad-value.error.js';
import { tryParseJson } from '../../common/utils/json.js';
import { InexactNumberError } from '../../common/utils/numbers.js';
import { parseScalar } from '../../common/utils/scalars.js';
import { isPlainObject, isRecord } from '../../common/utils/type-guards.js';
import { isTickedCheckbox, readIfJson, readList } from '../../files/form/text-rules.js';
import { branchesFor, typesOf, valuesOf, type JsonSchema } from './json-schema.js';

/** The result for a value that cannot be converted to the requested type. */
export const NOT_CONVERTIBLE = Symbol('unfit');

/**
 * The objects and arrays that were parsed from JSON text. Strings inside them are not converted.
 */
const fromJson = new WeakSet<object>();

export function cameAsJson(value: unknown): boolean {
  return typeof value === 'object' && value !== null && fromJson.has(value);
}

export function noteAsJson<T>(json: T): T {
  if (typeof json === 'object' && json !== null) fromJson.add(json);
  return json;
}

const SCALARS: [RegExp, unknown][] = [
  [/^(?:an? )?bigint/i, BigInt],
  [/^(?:an? )?(?:number|int)/i, Number],
  [/^(?:an? )?boolean/i, Boolean],
  [/^(?:an? )?date$/i, Date],
];

/**
 * Converts a form value to the type that a schema library has named, such as `number` or
 * `an array`. Returns `undefined` for blank text, and `NOT_CONVERTIBLE` if the value does not fit.
 */
export function readAs(value: unknown, typeName: string): unknown {
  if (/^(?:an )?(?:array|tuple)/i.test(typeName)) return asList(value);
  if (/^(?:an )?(?:object|record)/i.test(typeName)) return asObject(value);
  const type = SCALARS.find(([name]) => name.test(typeName))?.[1];
  if (type === Boolean && Array.isArray(value) && isTickedCheckbox(value)) return true;
  if (!type || typeof value !== 'string') return NOT_CONVERTIBLE;
  try {
    return parseScalar(value, type);
  } catch (error) {
    // An inexact number is thrown, not left as text, because a coercing schema would round it.
    if (error instanceof BadValueError && !(error instanceof InexactNumberError))
      return NOT_CONVERTIBLE;
    throw error;
  }
}

/**
 * Converts text to whatever it parses to as JSON. Used when the schema names no type, as for a
 * literal or a union.
 */
export function guess(value: unknown): unknown {
  if (cameAsJson(value)) return value;
  if (Array.isArray(value)) return value.map(guess);
  if (isPlainObject(value)) {
    return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, guess(item)]));
  }
  if (typeof value !== 'string') return value;
  return value === '' ? undefined : (noteAsJson(tryParseJson(value)) ?? value);
}

function asList(value: unknown): unknown {
  if (Array.isArray(value) || value === undefined) return NOT_CONVERTIBLE;
  if (typeof value === 'string') {
    const list = readList(value);
    return list && !list.isText ? noteAsJson(list.items) : list?.items;
  }
  const isIndexed = isPlainObject(value) && Object.keys(value).every((key) => /^\d+$/.test(key));
  return isIndexed ? Object.values(value) : [value];
}

function asObject(value: unknown): unknown {
  if (Array.isArray(value)) return { ...value };
  if (value === '') return undefined;
  const json = typeof value === 'string' && readIfJson(value);
  return isRecord(json) ? noteAsJson(json) : NOT_CONVERTIBLE;
}

/** Calls `read`, and prepends `keys` to the path of any `InexactNumberError` that it throws. */
export function withErrorPath<T>(keys: readonly (string | number)[], read: () => T): T {
  try {
    return read();
  } catch (error) {
    if (error instanceof InexactNumberError) error.path.unshift(...keys);
    throw error;
  }
}

/**
 * Converts text to the types in a JSON Schema, wherever the schema names exactly one type apart
 * from `null`.
 */
export function fitTo(schema: JsonSchema, value: unknown): unknown {
  const options = branchesFor(valuesOf(schema), (name) =>
    isPlainObject(value) ? value[name] : undefined,
  );
  const only = options.length === 1 ? options[0] : undefined;
  const [type, ...others] = only ? typesOf(only) : [];
  if (!only || !type || others.length > 0) return value;
  const read = readAs(value, type);
  const fitted = read === NOT_CONVERTIBLE ? value : read;
  if (cameAsJson(fitted)) return fitted;
  if (Array.isArray(fitted) && isRecord(only.items)) {
    return fitted
      .map((item, at) => withErrorPath([at], () => fitTo(only.items!, item)))
      .filter((item) => item !== undefined);
  }
  if (!isPlainObject(fitted)) return fitted;
  const { properties = {}, additionalProperties: rest } = only;
  const entries = Object.entries(fitted).map(([key, item]) => {
    const own = Object.hasOwn(properties, key) ? properties[key] : rest;
    return [key, isRecord(own) ? withErrorPath([key], () => fitTo(own, item)) : item] as const;
  });
  return Object.fromEntries(entries.filter(([, item]) => item !== undefined));
}
