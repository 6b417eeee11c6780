import { holdsFiles, type DtoShape } from '../dto/dto-shape.js';
import { schemaOfTokens, type Schema, type Schemas } from './schema.js';

/** What JSON must hold for a DTO's files: tokens. `undefined` if a required file cannot be staged. */
export function schemaOfJsonFiles(shape: DtoShape, above: DtoShape[] = []): Schema | undefined {
  const properties: Schemas = {};
  const required: string[] = [];
  for (const [name, { file, shape: inner, isList, isMap, isOptional }] of shape.properties) {
    if (file) {
      const isRequired = file.required && !isOptional;
      if (isRequired && !file.staged) return undefined;
      if (file.staged) properties[name] = schemaOfTokens(file);
      if (isRequired) required.push(name);
    } else if (inner && holdsFiles(inner) && !above.includes(inner)) {
      const item = schemaOfJsonFiles(inner, [...above, inner]);
      if (!item && !isList && !isMap && !isOptional) return undefined;
      if (!item)
        properties[name] = isList
          ? { type: 'array', items: {}, maxItems: 0 }
          : { not: { type: 'object' } };
      else if (isList) properties[name] = { type: 'array', items: item };
      else properties[name] = isMap ? { type: 'object', additionalProperties: item } : item;
      if (item?.required && !isList && !isMap && !isOptional) required.push(name);
    }
  }
  return { type: 'object', properties, ...(required.length > 0 && { required }) };
}
