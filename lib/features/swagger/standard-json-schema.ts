import type { StandardSchema } from '../../common/interfaces/standard-schema.interface.js';
import { jsonSchemaOf } from '../../routes/dto/inspect-schema.js';
import { refTo, type DocumentContext, type Schema, type Schemas } from './schema.js';

/** By the Standard JSON Schema interface. `undefined` if the library cannot say. */
export function toJsonSchema(
  source: StandardSchema,
  name: string,
  { schemas, dialect }: DocumentContext,
): Schema | undefined {
  let json: string | undefined;
  try {
    json = JSON.stringify(jsonSchemaOf(source, { target: dialect }));
  } catch {
    // It holds what JSON cannot, such as a BigInt.
  }
  if (json === undefined) return undefined;

  // References are relative to the schema, so what they point to moves into the components.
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
