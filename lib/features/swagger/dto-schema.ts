import { getSchemaPath } from '@nestjs/swagger';
import type { DtoProperty, DtoShape } from '../../routes/dto/dto-shape.js';
import type { ValidationRule } from '../../routes/dto/dto-tools.js';
import { nameInRef, schemaOfBuiltIn, type DocumentContext, type Schema } from './schema.js';

const KEYWORDS: Record<string, (first: unknown, second: unknown) => Schema> = {
  isInt: () => ({ type: 'integer' }),
  min: (minimum) => ({ minimum }),
  max: (maximum) => ({ maximum }),
  minLength: (minLength) => ({ minLength }),
  maxLength: (maxLength) => ({ maxLength }),
  isLength: (minLength, maxLength) => ({
    minLength,
    ...(maxLength !== undefined && { maxLength }),
  }),
  isIn: (values) => ({ enum: values }),
  isEnum: (_entity, values) => ({ enum: values }),
  isEmail: () => ({ format: 'email' }),
  isUuid: () => ({ format: 'uuid' }),
  isUrl: () => ({ format: 'uri' }),
  isObject: () => ({ type: 'object' }),
};
const LIST_KEYWORDS: typeof KEYWORDS = {
  arrayNotEmpty: () => ({ minItems: 1 }),
  arrayMinSize: (minItems) => ({ minItems }),
  arrayMaxSize: (maxItems) => ({ maxItems }),
};

export function refToDto({ type }: DtoShape): Schema {
  return { $ref: getSchemaPath(type) };
}

/**
 * Completes a DTO's component: adds the properties that `@ApiProperty()` and the CLI plugin have
 * not described, and removes the file properties.
 */
export function completeDtoSchema(
  shape: DtoShape,
  { schemas, fileDescriptions }: DocumentContext,
): void {
  const schema = (schemas[nameInRef(getSchemaPath(shape.type))] ??= { type: 'object' });
  const properties = (schema.properties ??= {});
  const required = new Set(schema.required);
  for (const [name, property] of shape.properties) {
    const { key } = property;
    // Move the property to the name from `@Expose()`, which `@ApiProperty()` ignores.
    if (key !== name && Object.hasOwn(properties, key) && !shape.properties.has(key)) {
      properties[name] = properties[key]!;
      delete properties[key];
      if (required.delete(key)) required.add(name);
    }
    if (property.file) {
      const description = properties[name]?.description;
      if (typeof description === 'string') fileDescriptions.set(property, description);
      // A file is sent as a part of its own, so it does not belong in the DTO's JSON schema.
      delete properties[name];
      required.delete(name);
    } else if (!Object.hasOwn(properties, name)) {
      properties[name] = schemaOfProperty(property);
      const isChecked = property.validators.some(({ type }) => type !== 'whitelistValidation');
      if (isChecked && !property.isOptional) required.add(name);
    } else if (describesItself(shape.type)) {
      properties[name] = withValidatorKeywords(properties[name]!, property);
    }
    // `@nestjs/swagger` may mark a property as required although it has a default or `@IsOptional()`.
    if (property.hasDefault || property.validators.some(isAlwaysOptional)) required.delete(name);
  }
  if (required.size > 0) schema.required = [...required];
  else delete schema.required;
}

function schemaOfProperty({ type, shape, isList, validators }: DtoProperty): Schema {
  const item = shape
    ? refToDto(shape)
    : { ...schemaOfBuiltIn(type), ...keywordsOf(validators, KEYWORDS) };
  return isList ? { type: 'array', items: item, ...keywordsOf(validators, LIST_KEYWORDS) } : item;
}

function isAlwaysOptional({ name, groups }: ValidationRule): boolean {
  return name === 'isOptional' && !groups?.length;
}

/** Adds what the validators say about a property, where the CLI plugin has left that out. */
function withValidatorKeywords(described: Schema, { validators }: DtoProperty): Schema {
  const { type, items } = described;
  if (type === 'array' && items) {
    const completed = withItemKeywords(items, validators);
    return { ...keywordsOf(validators, LIST_KEYWORDS), ...described, items: completed };
  }
  return withItemKeywords(described, validators);
}

function withItemKeywords(described: Schema, validators: readonly ValidationRule[]): Schema {
  if (described.type !== 'string' && described.type !== 'number') return described;
  const keywords = keywordsOf(validators, KEYWORDS);
  const isInteger = described.type === 'number' && keywords.type === 'integer';
  return { ...keywords, ...described, ...(isInteger && { type: 'integer' }) };
}

function keywordsOf(validators: readonly ValidationRule[], table: typeof KEYWORDS): Schema {
  return validators.reduce<Schema>(
    (schema, { name = '', constraints }) => ({
      ...schema,
      ...table[name]?.(constraints?.[0], constraints?.[1]),
    }),
    {},
  );
}

/**
 * Whether a DTO becomes a component of the document. A class with a schema does so only if it
 * describes itself to `@nestjs/swagger`, as nestjs-zod's classes do, and the schema has no files.
 */
export function isComponent({ schema, type, inSchema }: DtoShape): boolean {
  return !inSchema && (!schema || describesItself(type));
}

/** Whether a class has the method that the CLI plugin adds, and that nestjs-zod's classes have. */
function describesItself(type: object): boolean {
  return '_OPENAPI_METADATA_FACTORY' in type;
}
