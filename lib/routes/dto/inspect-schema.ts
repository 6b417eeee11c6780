import type {
  StandardSchema,
  StandardSchemaResult,
} from '../../common/interfaces/standard-schema.interface.js';
import { isStandardSchema } from '../../common/options/option-readers.js';
import { memoizeByObject } from '../../common/utils/memoize-by-object.js';
import { linkRefs, type JsonSchema } from './json-schema.js';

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
  return linkRefs(jsonSchemaOf(schema, options) ?? {});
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

/** The names of an object's fields in a schema. */
export interface SchemaFields {
  readonly all: readonly string[];
  readonly optional: readonly string[];
}

export function schemaFieldsOf(schema: StandardSchema | undefined): SchemaFields {
  const { properties = {}, required = [] } = schema ? inputJsonSchemaOf(schema) : {};
  const all = Object.keys(properties);
  return { all, optional: all.filter((name) => !required.includes(name)) };
}

/**
 * Returns the fields that a schema misses in an empty object. This needs no JSON Schema, but finds
 * nothing if the schema answers asynchronously.
 */
export function demandedFieldsOf(schema: StandardSchema): string[] {
  try {
    const result = schema['~standard'].validate({});
    if (!('then' in result))
      return (result.issues ?? []).flatMap((issue) => keysOf(issue)[0] ?? []);
    result.catch(() => undefined);
  } catch {
    // A refinement may throw for an object without its fields.
  }
  return [];
}

export type SchemaIssue = NonNullable<StandardSchemaResult['issues']>[number];

/** Returns the path to the value that an issue is about. */
export function keysOf({ path = [] }: SchemaIssue): string[] {
  return [...path].map((step) => String(typeof step === 'object' ? step.key : step));
}

/**
 * Returns a schema with the same JSON Schema, which passes every value. Text is still converted for
 * it, and the checks are left to a pipe that runs the real schema.
 */
export function withoutChecks(schema: StandardSchema): StandardSchema {
  const { jsonSchema } = schema['~standard'] as WithJsonSchema;
  const standard = { jsonSchema, validate: (value: unknown) => ({ value }) };
  return { '~standard': standard };
}
