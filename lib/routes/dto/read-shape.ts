import type { StandardSchema } from '../../common/interfaces/standard-schema.interface.js';
import { within } from '../../common/options/option-readers.js';
import { fileRule, type PartRule } from '../../common/options/part-rule.js';
import { isDtoClass, normalizeEmittedType } from '../../common/options/part-target.js';
import { BadValueError } from '../../common/utils/bad-value.error.js';
import { isCondition } from './conditions.js';
import type { DtoProperty, DtoShape } from './dto-shape.js';
import { rulesIn, type DtoTools, type TypeMetadata, type ValidationRule } from './dto-tools.js';
import { fileFieldsOf } from './file-fields.js';
import { schemaOfClass } from './inspect-schema.js';
import { isFileMark, isPartial, type FileFieldDeclaration } from './mapped-types.js';
import { propertyTypeOf } from './property-type.js';

const PLAIN_TO_CLASS = 0;

const shapes = new WeakMap<object, DtoShape>();

/**
 * Returns the shape of a class, read from its decorators once and then cached. Does not modify the
 * class. Throws if a file field has invalid options.
 */
export function shapeOf(type: new () => object, tools: DtoTools): DtoShape {
  let shape = shapes.get(type);
  if (shape) return shape;
  const properties = new Map<string, DtoProperty>();
  const aliases = new Map<string, DtoProperty>();
  shape = { type, properties, aliases, schema: schemaOfClass(type), tools };
  // Cache the shape before filling it, since a DTO may contain itself.
  shapes.set(type, shape);
  try {
    const defaults = defaultsOf(type);
    const files = fileFieldsOf(type.prototype as object);
    for (const key of new Set([...Object.keys(defaults), ...declaredKeysOf(type, tools)])) {
      const property = within(`${type.name}.${key}`, () =>
        readProperty(shape, key, files.get(key), defaults[key]),
      );
      properties.set(property.name, property);
      const exposed = tools.transformerStore?.findExposeMetadata(type, key)?.options.name;
      if (exposed && exposed !== key) aliases.set(property.name === key ? exposed : key, property);
    }
  } catch (error) {
    shapes.delete(type);
    throw error;
  }
  return shape;
}

/**
 * Returns the shape for `@MultipartBody({ schema, files })`, whose only properties are its files.
 */
export function shapeOfSchema(
  schema: StandardSchema,
  files: ReadonlyMap<string, FileFieldDeclaration>,
  tools: DtoTools,
): DtoShape {
  const properties = new Map<string, DtoProperty>();
  const shape: DtoShape = { type: Object, properties, aliases: new Map(), schema, tools };
  for (const [name, field] of files) {
    properties.set(
      name,
      within(`files.${name}`, () => readProperty(shape, name, field, undefined)),
    );
  }
  return shape;
}

/**
 * Whether a class has a file field at any depth. Unlike `shapeOf`, never instantiates the class.
 */
export function declaresFiles(type: unknown, tools: DtoTools, seen = new Set<unknown>()): boolean {
  if (!isDtoClass(type) || seen.has(type)) return false;
  seen.add(type);
  if (fileFieldsOf(type.prototype as object).size > 0) return true;
  return declaredKeysOf(type, tools).some((key) => {
    const metadata = tools.transformerStore?.findTypeMetadata(type, key);
    const subtypes = metadata?.options?.discriminator?.subTypes?.map(({ value }) => value) ?? [];
    const inner = [probeType(metadata, key).type, emittedTypeOf(type, key), ...subtypes];
    return inner.some((each) => declaresFiles(each, tools, seen));
  });
}

export function rulesOf(type: new () => object, { validator }: DtoTools): ValidationRule[] {
  return rulesIn(validator?.getMetadataStorage(), type);
}

function declaredKeysOf(type: new () => object, tools: DtoTools): string[] {
  const typed = [...(tools.transformerStore?._typeMetadatas ?? [])]
    .filter(([owner]) => owner === type || type.prototype instanceof (owner as typeof Object))
    .flatMap(([, byKey]) => [...byKey.keys()]);
  return [
    ...fileFieldsOf(type.prototype as object).keys(),
    ...rulesOf(type, tools).map((rule) => rule.propertyName),
    ...typed,
  ];
}

/** Returns a new instance of a class, whose properties are the class's defaults. */
function defaultsOf(type: new () => object): Record<string, unknown> {
  try {
    return new type() as Record<string, unknown>;
  } catch {
    // The constructor may need arguments. Such a class is built by a converter or a `@Transform()`,
    // not by us, so its defaults are not needed.
    return {};
  }
}

function emittedTypeOf(owner: new () => object, key: string): unknown {
  return Reflect.getMetadata('design:type', owner.prototype as object, key);
}

/**
 * Calls a `@Type()` callback with empty data. Returns the type that the callback chose, and whether
 * it tried to read the data.
 */
function probeType(
  metadata: TypeMetadata | undefined,
  property: string,
): { type?: unknown; needsData: boolean } {
  let needsData = false;
  const look = (): undefined => {
    needsData = true;
  };
  const data = new Proxy(
    {},
    { get: look, has: () => Boolean(look()), ownKeys: () => look() ?? [] },
  );
  try {
    const type = metadata?.typeFunction?.({ newObject: data, object: data, property });
    return { type, needsData };
  } catch (error) {
    if (!needsData) throw error;
    return { needsData };
  }
}

function readProperty(
  { type: owner, tools }: DtoShape,
  key: string,
  fileField: FileFieldDeclaration | undefined,
  defaultValue: unknown,
): DtoProperty {
  const store = tools.transformerStore;
  const rules = rulesOf(owner, tools).filter((rule) => rule.propertyName === key);
  const metadata = fileField ? undefined : store?.findTypeMetadata(owner, key);
  const probe = probeType(metadata, key);
  const emitted = emittedTypeOf(owner, key) ?? metadata?.reflectedType;
  const declared = propertyTypeOf({ byType: probe.type, emitted, defaultValue }, rules);
  const shapeIfDto = (type: unknown): DtoShape | undefined =>
    isDtoClass(type) ? shapeOf(type, tools) : undefined;
  const typeFor: DtoProperty['typeFor'] = (siblings) => {
    const help = { newObject: siblings, object: siblings, property: key };
    const type = normalizeEmittedType(callWithData(() => metadata!.typeFunction!(help)));
    return { type, shape: shapeIfDto(type) };
  };
  const exposed = store?.findExposeMetadata(owner, key)?.options;
  const isRenamed = !exposed?.toPlainOnly || exposed.toClassOnly;
  const transforms = store?.findTransformMetadatas(owner, key, PLAIN_TO_CLASS) ?? [];
  return {
    ...declared,
    key,
    name: (isRenamed && exposed?.name) || key,
    isList: fileField?.isList ?? declared.isList,
    file: fileField && fileRuleOf(key, fileField),
    shape: fileField ? undefined : shapeIfDto(declared.type),
    subtypes: subtypesOf(metadata, tools),
    typeFor: probe.needsData ? typeFor : undefined,
    validators: rules,
    isOptional: rules.some(isCondition),
    hasDefault: defaultValue !== undefined,
    isTransformed: transforms.some((transform) => !isFileMark(transform)),
  };
}

/**
 * Calls a `@Type()` callback, and turns any error into a `BadValueError`. A callback throws when
 * the client has left out a field that it reads.
 */
function callWithData(callback: () => unknown): unknown {
  try {
    return callback();
  } catch (error) {
    throw new BadValueError('its type cannot be told from the other fields', { cause: error });
  }
}

function fileRuleOf(key: string, field: FileFieldDeclaration): PartRule {
  const rule = { ...fileRule(key, field, field.options), isStored: field.isStored };
  return isPartial(field) ? { ...rule, required: false } : rule;
}

function subtypesOf(metadata: TypeMetadata | undefined, tools: DtoTools): DtoProperty['subtypes'] {
  const { property: key, subTypes } = metadata?.options?.discriminator ?? {};
  if (!key || !subTypes) return undefined;
  const byName = new Map<unknown, DtoShape>();
  for (const { name, value } of subTypes)
    if (isDtoClass(value)) byName.set(name, shapeOf(value, tools));
  return { key, byName };
}
