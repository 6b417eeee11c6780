import { isPlainObject } from '../../common/utils/type-guards.js';
import { Field } from './part.js';

/** As a name, such a key would pass for a path, and so for another field. */
const SPELLS_A_PATH = /[.[\]{}]/;

/** The values of a JSON body as the fields that a form would send for them. */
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
