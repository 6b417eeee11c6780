import { memoizeByObject } from '../../common/utils/memoize-by-object.js';
import type { DtoProperty, DtoShape } from './dto-shape.js';
import { demandedFieldsOf, inputJsonSchemaOf } from './inspect-schema.js';
import { valuesOf } from './json-schema.js';
import { leadsToFiles, SchemaShapes } from './schema-shapes.js';

/**
 * Adds the files that a body's schema has to its shape. Returns the same shape if there are none.
 *
 * @param isTaken Whether another parameter of the route takes the files under a name.
 */
export function withSchemaFiles(shape: DtoShape, isTaken: (name: string) => boolean): DtoShape {
  const branches = shape.schema ? valuesOf(inputJsonSchemaOf(shape.schema)) : [];
  if (!leadsToFiles(branches)) return shape;
  const addFilesOf = memoizeByObject((seen: DtoShape): DtoShape => {
    const properties = new Map(shape.properties);
    for (const [name, property] of seen.properties)
      if (!isTaken(name)) properties.set(name, combine(properties.get(name), property));
    const inSchema = seen.inSchema!;
    const narrow: typeof inSchema.narrow = (sentAs) => addFilesOf(inSchema.narrow(sentAs));
    return { ...shape, properties, inSchema: { ...inSchema, narrow } };
  });
  const combined = addFilesOf(new SchemaShapes(shape.tools).ofObject(branches));
  return [...combined.properties.values()].some(({ inSchema }) => inSchema) ? combined : shape;
}

/** Combines a name from `files` or `@FileField()`, which comes first, with the schema's own. */
function combine(declared: DtoProperty | undefined, seen: DtoProperty): DtoProperty {
  if (!declared?.file) return seen;
  if (!declared.inSchema || !seen.file) return declared;
  const { accept = seen.file.accept, maxSize = seen.file.maxSize } = declared.file;
  return { ...declared, file: { ...declared.file, accept, maxSize } };
}

/**
 * Returns the properties of a shape from `shapeOfSchema`. A file that the schema would miss is
 * marked to go through the schema, and not around it.
 */
export function markDemandedFiles({ schema, properties }: DtoShape): DtoShape['properties'] {
  const marked = new Map(properties);
  for (const name of properties.size > 0 ? demandedFieldsOf(schema!) : []) {
    const property = properties.get(name);
    if (!property) continue;
    const { storage, variants } = property.file!;
    if (storage || variants) {
      throw new Error(
        `files.${name} cannot have ${variants ? 'variants' : 'a storage'}, since the schema takes it as a File. Store it with put() of @FileTransaction(), or take it out of the schema`,
      );
    }
    marked.set(name, { ...property, file: { ...property.file!, storage: false }, inSchema: {} });
  }
  return marked;
}
