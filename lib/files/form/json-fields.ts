import { isPlainObject } from '../../common/utils/type-guards.js';
import { Field } from './part.js';

/** Matches a JSON key that, as a field name, would be read as a path, and so as another field. */
const SPELLS_A_PATH = /[.[\]{}]/;

/** Converts a JSON body to the fields that a form would send for the same values. */
export function fieldsOfJson(value: unknown, name = ''): Field[] {
  if (Array.isArray(value)) {
    return value.flatMap((item, index) =>
      fieldsOfJson(item, typeof item === 'object' ? `${name}[${index}]` : name),
    );
  }
  if (isPlainObject(value)) {
    return Object.entries(value)
      .filter(([key]) => key !== '' && !SPELLS_A_PATH.test(key))
      .flatMap(([key, item]) => fieldsOfJson(item, name ? `${name}[${key}]` : key));
  }
  if (value === null || value === undefined) return [];
  return [Field.of(name, `${value as string}`)];
}
