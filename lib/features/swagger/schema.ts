import type { DtoProperty } from '../../routes/dto/dto-shape.js';
import type { DtoTools } from '../../routes/dto/dto-tools.js';

/** An OpenAPI Schema Object. */
export interface Schema {
  type?: string;
  properties?: Record<string, Schema>;
  required?: string[];
  items?: Schema;
  $ref?: string;
  [keyword: string]: unknown;
}

/** A document's `components.schemas`. */
export type Schemas = Record<string, Schema>;

/** The state that all operations of one OpenAPI document share. */
export interface DocumentContext {
  readonly schemas: Schemas;
  /** The JSON Schema dialect: OpenAPI 3.1 uses plain JSON Schema, and 3.0 a dialect of its own. */
  readonly dialect: 'openapi-3.0' | 'draft-2020-12';
  readonly tools: DtoTools;
  /** Whether a global `ValidationPipe` has `enableImplicitConversion`. */
  readonly convertsImplicitly: boolean;
  /**
   * The `@ApiProperty()` descriptions of file fields, kept here because the fields are removed from
   * their components.
   */
  readonly fileDescriptions: Map<DtoProperty, string>;
}

const REF_PREFIX = '#/components/schemas/';

export const BINARY = { type: 'string', format: 'binary' };

const SCHEMA_BY_TYPE = new Map<unknown, Schema>([
  [String, { type: 'string' }],
  [Number, { type: 'number' }],
  [BigInt, { type: 'integer' }],
  [Boolean, { type: 'boolean' }],
  [Date, { type: 'string', format: 'date-time' }],
  [Buffer, BINARY],
  [Uint8Array, BINARY],
]);

export function refTo(name: string): Schema {
  return { $ref: REF_PREFIX + name };
}

export function nameInRef(ref: string): string {
  return ref.slice(REF_PREFIX.length);
}

export function resolveRef(schema: Schema, schemas: Schemas): Schema {
  return schema.$ref ? (schemas[nameInRef(schema.$ref)] ?? {}) : schema;
}

export function schemaOfBuiltIn(type: unknown): Schema | undefined {
  const schema = SCHEMA_BY_TYPE.get(type);
  return schema && { ...schema };
}

/**
 * Returns a copy of a schema that does not allow `null`. A form has no way to send `null`; a client
 * leaves the field out instead.
 */
export function withoutNull(schema: Schema): Schema {
  const kept: Schema = { ...schema };
  delete kept.nullable;
  const types: unknown = kept.type;
  if (Array.isArray(types)) {
    const others = types.filter((each) => each !== 'null') as string[];
    Object.assign(kept, { type: others.length === 1 ? others[0] : others });
  }
  if (Array.isArray(kept.enum)) kept.enum = kept.enum.filter((each) => each !== null);
  for (const keyword of ['anyOf', 'oneOf']) {
    const choices = (kept[keyword] as Schema[] | undefined)?.filter(({ type }) => type !== 'null');
    if (choices) kept[keyword] = choices;
    if (choices?.length !== 1) continue;
    delete kept[keyword];
    Object.assign(kept, choices[0]);
  }
  return kept;
}

export function withNote(schema: Schema, note: string): Schema {
  const description = [schema.description as string | undefined, note].filter(Boolean).join(' ');
  return { ...schema, description };
}
