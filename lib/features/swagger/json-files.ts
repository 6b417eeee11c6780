import { holdsFiles, type DtoProperty, type DtoShape } from '../../routes/dto/dto-shape.js';
import { schemaOfTokens } from './file-schema.js';
import type { Schema, Schemas } from './schema.js';

/** What JSON must hold for a DTO's files: tokens. `undefined` if a required file cannot be staged. */
export function schemaOfJsonFiles(shape: DtoShape, above: DtoShape[] = []): Schema | undefined {
  const properties: Schemas = {};
  const required: string[] = [];
  for (const [name, property] of shape.properties) {
    const { file, shape: inner } = property;
    if (file) {
      const isRequired = file.required && !property.isOptional;
      if (isRequired && !file.staged) return undefined;
      if (file.staged) properties[name] = schemaOfTokens(file);
      if (isRequired) required.push(name);
    } else if (inner && holdsFiles(inner) && !above.includes(inner)) {
      const item = schemaOfJsonFiles(inner, [...above, inner]);
      if (!item && isAlwaysThere(property)) return undefined;
      properties[name] = item ? holding(item, property) : holdingNone(property);
      if (item?.required && isAlwaysThere(property)) required.push(name);
    }
  }
  return { type: 'object', properties, ...(required.length > 0 && { required }) };
}

/** Whether a nested DTO's files are required even if nothing else of it is sent. */
export function isAlwaysThere({ isList, isMap, isOptional }: DtoProperty): boolean {
  return !isList && !isMap && !isOptional;
}

function holding(item: Schema, { isList, isMap }: DtoProperty): Schema {
  if (isList) return { type: 'array', items: item };
  return isMap ? { type: 'object', additionalProperties: item } : item;
}

function holdingNone({ isList }: DtoProperty): Schema {
  return isList ? { type: 'array', items: {}, maxItems: 0 } : { not: { type: 'object' } };
}
