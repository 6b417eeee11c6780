import type { PartRule } from '../options/part-rule.js';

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

const REF_PREFIX = '#/components/schemas/';

const SCHEMA_BY_TYPE = new Map<unknown, Schema>([
  [String, { type: 'string' }],
  [Number, { type: 'number' }],
  [BigInt, { type: 'integer' }],
  [Boolean, { type: 'boolean' }],
  [Date, { type: 'string', format: 'date-time' }],
  [Buffer, { type: 'string', format: 'binary' }],
  [Uint8Array, { type: 'string', format: 'binary' }],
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

export function schemaOfFiles(rule: PartRule, defaultMaxSize: number): Schema {
  const { accept, maxSize = defaultMaxSize, isList, required, minCount, maxCount } = rule;
  const description = [
    rule.kind === 'either' && 'A file, or JSON.',
    accept && `Accepts ${accept.entries.join(', ')}.`,
    maxSize < Infinity && `At most ${maxSize} bytes${isList ? ' each' : ''}.`,
  ]
    .filter(Boolean)
    .join(' ');
  const file = { type: 'string', format: 'binary' };
  if (!isList) return { ...file, description };
  return {
    type: 'array',
    items: file,
    description,
    ...((required || minCount > 0) && { minItems: Math.max(minCount, 1) }),
    ...(maxCount < Infinity && { maxItems: maxCount }),
  };
}
