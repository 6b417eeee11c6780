import type { StandardSchema } from '../../common/interfaces/standard-schema.interface.js';
import { jsonSchemaOf } from '../../routes/dto/inspect-schema.js';
import { refTo, type DocumentContext, type Schema, type Schemas } from './schema.js';

/**
 * Converts a Standard Schema to JSON Schema, through the Standard JSON Schema interface. Returns
 * `undefined` if the schema library cannot convert it. `name` prefixes any components that are
 * added.
 */
export function toJsonSchema(
  source: StandardSchema,
  name: string,
  { schemas, dialect }: DocumentContext,
): Schema | undefined {
  let json: string | undefined;
  try {
    json = JSON.stringify(jsonSchemaOf(source, { target: dialect }));
  } catch {
    // The schema contains a value that JSON cannot express, such as a BigInt.
  }
  if (json === undefined) return undefined;

  // A `$ref` is relative to its own schema and would not resolve in the document, so its target is
  // moved into the components.
  const component = (key?: string): string =>
    [name, key ?? []]
      .flat()
      .join('.')
      .replace(/[^\w.-]/g, '_');
  const { definitions, $defs, ...schema } = JSON.parse(json, (key, value: unknown) =>
    key === '$ref' && typeof value === 'string'
      ? refTo(component(value.split('/')[2])).$ref
      : value,
  ) as Schema;
  delete schema.$schema;
  for (const [key, definition] of Object.entries((definitions ?? $defs ?? {}) as Schemas)) {
    schemas[component(key)] = definition;
  }
  if (!json.includes('"$ref":"#"')) return schema;
  schemas[component()] = schema;
  return refTo(component());
}
