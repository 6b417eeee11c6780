import { getSchemaPath } from '@nestjs/swagger';
import { defaultsOf, type DtoProperty, type DtoShape } from '../dto/dto-shape.js';
import type { ValidationRule } from '../dto/dto-tools.js';
import { nameInRef, schemaOfBuiltIn, type Schema, type Schemas } from './schema.js';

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

/** Adds the properties that `@ApiProperty()` and the CLI plugin have not described. */
export function completeDtoSchema(shape: DtoShape, schemas: Schemas): void {
  const schema = (schemas[nameInRef(getSchemaPath(shape.type))] ??= { type: 'object' });
  const properties = (schema.properties ??= {});
  const required = new Set(schema.required);
  const defaults = defaultsOf(shape.type);
  for (const [name, property] of shape.properties) {
    if (property.file) {
      // Files are parts of their own, never a part of the JSON.
      delete properties[name];
      required.delete(name);
    } else if (!Object.hasOwn(properties, name)) {
      properties[name] = schemaOfProperty(property);
      const isChecked = property.validators.some(({ type }) => type !== 'whitelistValidation');
      if (isChecked && !property.isOptional && defaults[property.key] === undefined)
        required.add(name);
    }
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

function keywordsOf(validators: readonly ValidationRule[], table: typeof KEYWORDS): Schema {
  return validators.reduce<Schema>(
    (schema, { name = '', constraints }) => ({
      ...schema,
      ...table[name]?.(constraints?.[0], constraints?.[1]),
    }),
    {},
  );
}
