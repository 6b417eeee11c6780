import type { StandardSchema } from '../../common/interfaces/standard-schema.interface.js';
import type { PartRule } from '../../common/options/part-rule.js';
import { memoizeByObject } from '../../common/utils/memoize-by-object.js';
import type { DtoTools, ValidationRule } from './dto-tools.js';
import type { SchemaFields } from './inspect-schema.js';
import type { PropertyType } from './property-type.js';

/** The declarations of one DTO property: its type, validators and file rule. */
export interface DtoProperty extends PropertyType {
  readonly key: string;
  /** The name that a client sends: `key`, unless `@Expose()` renames the property. */
  readonly name: string;
  /** The file rule, if the property has `@FileField()` or `@FilesField()`. */
  readonly file: PartRule | undefined;
  /** The shape of the nested DTO, if the property's type is another DTO. */
  readonly shape: DtoShape | undefined;
  /**
   * The discriminator's key and the shape for each of its values, if `@Type()` has a discriminator.
   */
  readonly subtypes:
    { readonly key: string; readonly byName: ReadonlyMap<unknown, DtoShape> } | undefined;
  /**
   * Returns the property's type for the given data, if its `@Type()` callback depends on the data.
   */
  readonly typeFor: ((siblings: object) => Pick<DtoProperty, 'type' | 'shape'>) | undefined;
  readonly validators: readonly ValidationRule[];
  /** Whether the property has `@IsOptional()` or `@ValidateIf()`. */
  readonly isOptional: boolean;
  readonly hasDefault: boolean;
  /** Whether the property has a `@Transform()`, which expects the text as it was sent. */
  readonly isTransformed: boolean;
  /** Present if the property is a file that the schema itself checks, or leads to such a file. */
  readonly inSchema?: PropertyInSchema;
}

export interface PropertyInSchema {
  /** Whether the schema also takes something other than a file here, such as a URL. */
  readonly mayBeValue?: boolean;
  /** Whether the schema needs `null` if nothing is sent. A form has no way to send `null`. */
  readonly isNullIfAbsent?: boolean;
  readonly description?: string | undefined;
}

export interface ObjectInSchema {
  readonly fields: SchemaFields;
  readonly isUnion: boolean;
  /** Returns the shape for the branches of a union that the object's fields select. */
  readonly narrow: (sentAs: (name: string) => unknown) => DtoShape;
}

/** The declarations of a DTO class or schema, as read by `shapeOf` or `shapeOfSchema`. */
export interface DtoShape {
  readonly type: new () => object;
  /** The properties, keyed by the name that a client sends. */
  readonly properties: ReadonlyMap<string, DtoProperty>;
  /**
   * The properties that `@Expose()` renames, keyed by their other name. class-transformer reads
   * both names.
   */
  readonly aliases: ReadonlyMap<string, DtoProperty>;
  /** The schema that validates the fields, in place of their declared types. */
  readonly schema?: StandardSchema | undefined;
  /**
   * The class's schema, if one of the parameter's pipes runs it. We then use the schema only to
   * convert text to the types that it needs.
   */
  readonly schemaOfPipe?: StandardSchema;
  /**
   * Present if the shape is an object in a schema that has files of its own. `properties` then
   * leaves out the schema's other fields.
   */
  readonly inSchema?: ObjectInSchema;
  readonly tools: DtoTools;
}

export function propertyNamed(shape: DtoShape, name: string): DtoProperty | undefined {
  return shape.properties.get(name) ?? shape.aliases.get(name);
}

/** Returns the shapes of the classes that a property is known to take, including its subtypes. */
export function shapesOfProperty({ shape, subtypes }: DtoProperty): DtoShape[] {
  if (!subtypes) return shape ? [shape] : [];
  return [...(shape ? [shape] : []), ...subtypes.byName.values()];
}

/** Returns `shape` and every shape nested inside it, each once. */
export function shapesWithin(shape: DtoShape): DtoShape[] {
  const found = new Set([shape]);
  for (const { properties } of found) {
    for (const inner of [...properties.values()].flatMap(shapesOfProperty)) found.add(inner);
  }
  return [...found];
}

export function propertiesWithin(shape: DtoShape): DtoProperty[] {
  return shapesWithin(shape).flatMap(({ properties }) => [...properties.values()]);
}

/** Whether a DTO has a file field at any depth. */
export const holdsFiles = memoizeByObject((shape: DtoShape) =>
  propertiesWithin(shape).some(({ file }) => file),
);

/**
 * Whether a DTO has, at any depth, a file field or a `@Type()` callback that might select a class
 * with one.
 */
export const mayHoldFiles = memoizeByObject((shape: DtoShape) =>
  propertiesWithin(shape).some(({ file, typeFor }) => file ?? typeFor),
);

/** Whether a nested DTO's files are required even if nothing else of it is sent. */
export function isAlwaysPresent({ isList, isMap, isOptional }: DtoProperty): boolean {
  return !isList && !isMap && !isOptional;
}

/** Whether every request must have a file, whatever its fields are. */
export function requiresFile(root: DtoShape): boolean {
  const present = new Set([root]);
  for (const { properties } of present) {
    for (const property of properties.values()) {
      if (property.file?.required && !property.isOptional) return true;
      if (property.shape && isAlwaysPresent(property)) present.add(property.shape);
    }
  }
  return false;
}
