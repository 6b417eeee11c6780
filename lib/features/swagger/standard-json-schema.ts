import type { StandardSchema } from '../../common/interfaces/standard-schema.interface.js';
import { jsonSchemaOf } from '../../routes/dto/inspect-schema.js';
import {
  isFile,
  itemsOf,
  linkRefs,
  takesFiles,
  valuesOf,
  type JsonSchema,
} from '../../routes/dto/json-schema.js';
import { BINARY, refTo, type DocumentContext, type Schema, type Schemas } from './schema.js';

/**
 * Converts a Standard Schema to JSON Schema, through the Standard JSON Schema interface. Returns
 * `undefined` if the schema library cannot convert it. `name` prefixes any components that are
 * added. With `dropsFiles`, file properties are left out, since each is a part of its own.
 */
export function toJsonSchema(
  source: StandardSchema,
  name: string,
  { schemas, dialect }: DocumentContext,
  { dropsFiles = false } = {},
): Schema | undefined {
  let json: string | undefined;
  try {
    json = JSON.stringify(jsonSchemaOf(source, { target: dialect }));
  } catch {
    // The schema contains a value that JSON cannot express, such as a BigInt.
  }
  if (json === undefined) return undefined;
  if (dropsFiles) json = withoutFileProperties(json);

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

function withoutFileProperties(json: string): string {
  return JSON.stringify(linkRefs(JSON.parse(json) as JsonSchema), (_key, value: unknown) => {
    const { type, properties, required = [] } = (value ?? {}) as JsonSchema;
    // Zod describes a file with keywords that OpenAPI 3.0 does not allow.
    if (type === 'string' && isFile(value as JsonSchema)) return BINARY;
    if (type !== 'object' || !properties) return value;
    const kept = Object.entries(properties).filter(([, field]) => !takesOnlyFiles(field));
    const stillRequired = required.filter((name) => kept.some(([each]) => each === name));
    return {
      ...(value as object),
      properties: Object.fromEntries(kept),
      required: stillRequired.length > 0 ? stillRequired : undefined,
    };
  });
}

function takesOnlyFiles(field: JsonSchema): boolean {
  const values = valuesOf(field);
  return (
    values.length > 0 && values.every((each) => takesFiles(each) && itemsOf(each).every(isFile))
  );
}
