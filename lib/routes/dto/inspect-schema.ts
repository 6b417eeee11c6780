import type { StandardSchema } from '../../common/interfaces/standard-schema.interface.js';
import { isStandardSchema } from '../../common/options/option-readers.js';
import { onceForEach } from '../../common/utils/once-for-each.js';

/** The keywords of JSON Schema that tell how to read text. */
export interface JsonSchema {
  readonly type?: string | readonly string[];
  readonly properties?: Readonly<Record<string, JsonSchema>>;
  readonly additionalProperties?: JsonSchema | boolean;
  readonly required?: readonly string[];
  readonly items?: JsonSchema;
  readonly anyOf?: readonly JsonSchema[];
  readonly default?: unknown;
}

interface WithJsonSchema {
  jsonSchema?: { input(options: object): JsonSchema };
}

/** A class's static schema, as nestjs-zod's `createZodDto` sets it. */
export function schemaOfClass(type: object): StandardSchema | undefined {
  return [type, (type as { schema?: unknown }).schema].find(isStandardSchema);
}

/** What a schema takes, by the Standard JSON Schema interface; `{}` if the library cannot say. */
export const inputJsonSchemaOf = onceForEach((schema: StandardSchema): JsonSchema => {
  const options = { target: 'draft-2020-12', libraryOptions: { unrepresentable: 'any' } };
  return jsonSchemaOf(schema, options) ?? {};
});

export function jsonSchemaOf(schema: StandardSchema, options: object): JsonSchema | undefined {
  try {
    return (schema['~standard'] as WithJsonSchema).jsonSchema?.input(options);
  } catch {
    // Not every type has a JSON Schema; dates have none.
    return undefined;
  }
}

/** Asking the schema would not do: one that coerces makes a value out of `undefined` too. */
export function hasDefault(schema: StandardSchema): boolean {
  const own = schema as { kind?: unknown; default?: unknown; _def?: { defaultValue?: unknown } };
  const ofValibot = own.kind === 'schema' ? own.default : undefined;
  return (inputJsonSchemaOf(schema).default ?? ofValibot ?? own._def?.defaultValue) !== undefined;
}

export function schemaFieldsOf(schema: StandardSchema | undefined): {
  all: string[];
  optional: string[];
} {
  const { properties = {}, required = [] } = schema ? inputJsonSchemaOf(schema) : {};
  const all = Object.keys(properties);
  return { all, optional: all.filter((name) => !required.includes(name)) };
}
