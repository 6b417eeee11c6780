import type { StandardSchema } from '../../common/interfaces/standard-schema.interface.js';
import { isStandardSchema } from '../../common/options/option-readers.js';
import { memoizeByObject } from '../../common/utils/memoize-by-object.js';

/** The JSON Schema keywords that we use to convert text and to find optional fields. */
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

/**
 * Returns a class's Standard Schema: the class itself if it is one, or else its static `schema`,
 * which nestjs-zod's `createZodDto` sets.
 */
export function schemaOfClass(type: object): StandardSchema | undefined {
  return [type, (type as { schema?: unknown }).schema].find(isStandardSchema);
}

/**
 * Returns the JSON Schema of a schema's input, through the Standard JSON Schema interface, or `{}`
 * if the schema library cannot provide one.
 */
export const inputJsonSchemaOf = memoizeByObject((schema: StandardSchema): JsonSchema => {
  const options = { target: 'draft-2020-12', libraryOptions: { unrepresentable: 'any' } };
  return jsonSchemaOf(schema, options) ?? {};
});

export function jsonSchemaOf(schema: StandardSchema, options: object): JsonSchema | undefined {
  try {
    return (schema['~standard'] as WithJsonSchema).jsonSchema?.input(options);
  } catch {
    // The library throws for a type that has no JSON Schema, such as a date.
    return undefined;
  }
}

/**
 * Whether a schema has a default value. Validating `undefined` would not tell, because a schema
 * that coerces also makes a value out of `undefined`.
 */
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
