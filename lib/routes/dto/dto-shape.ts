import type { StandardSchema } from '../../common/interfaces/standard-schema.interface.js';
import type { PartRule } from '../../common/options/part-rule.js';
import { onceForEach } from '../../common/utils/once-for-each.js';
import type { DtoTools, ValidationRule } from './dto-tools.js';
import type { PropertyType } from './property-type.js';

/** What is declared about one property of a DTO. */
export interface DtoProperty extends PropertyType {
  readonly key: string;
  /** What a client sends it as. */
  readonly name: string;
  /** Set for `@FileField` and `@FilesField`. */
  readonly file: PartRule | undefined;
  /** Set when the type is another DTO. */
  readonly shape: DtoShape | undefined;
  /** Set for a `@Type()` with a discriminator. */
  readonly subtypes:
    { readonly key: string; readonly byName: ReadonlyMap<unknown, DtoShape> } | undefined;
  /** Set for a `@Type()` whose callback looks at the data. */
  readonly typeFor: ((siblings: object) => Pick<DtoProperty, 'type' | 'shape'>) | undefined;
  readonly validators: readonly ValidationRule[];
  /** Has `@IsOptional()` or `@ValidateIf()`. */
  readonly isOptional: boolean;
  readonly hasDefault: boolean;
  /** Has a `@Transform()`, which expects the text as it was sent. */
  readonly isTransformed: boolean;
}

export interface DtoShape {
  readonly type: new () => object;
  /** By the name a client sends. */
  readonly properties: ReadonlyMap<string, DtoProperty>;
  /** The other name of a property that `@Expose()` renames; class-transformer reads both. */
  readonly aliases: ReadonlyMap<string, DtoProperty>;
  /** Checks the fields in place of their declared types. */
  readonly schema?: StandardSchema | undefined;
  /** The class's schema, where a pipe of the parameter runs it. It only tells the types of text. */
  readonly schemaOfPipe?: StandardSchema;
  readonly tools: DtoTools;
}

export function propertyNamed(shape: DtoShape, name: string): DtoProperty | undefined {
  return shape.properties.get(name) ?? shape.aliases.get(name);
}

/** The classes that a property is known to take. */
export function shapesOfProperty({ shape, subtypes }: DtoProperty): DtoShape[] {
  if (!subtypes) return shape ? [shape] : [];
  return [...(shape ? [shape] : []), ...subtypes.byName.values()];
}

/** `shape` and every shape inside it, each once. */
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

/** Whether it has a file field at any depth. */
export const holdsFiles = onceForEach((shape: DtoShape) =>
  propertiesWithin(shape).some(({ file }) => file),
);

/** The same, or a `@Type()` callback that might give one. */
export const mayHoldFiles = onceForEach((shape: DtoShape) =>
  propertiesWithin(shape).some(({ file, typeFor }) => file ?? typeFor),
);
