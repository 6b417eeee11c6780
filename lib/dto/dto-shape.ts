import { within } from '../options/option-readers.js';
import { fileRule, type PartRule } from '../options/part-rule.js';
import { isDtoClass, normalizeEmittedType, type PartTarget } from '../options/part-target.js';
import type { DtoTools, ValidationRule } from './dto-tools.js';
import { fileFieldsOf } from './file-fields.js';

/** What is declared about one property of a DTO. */
export interface DtoProperty extends PartTarget {
  readonly key: string;
  /** Set for `@FileField` and `@FilesField`. */
  readonly file: PartRule | undefined;
  /** Set when the type is another DTO. */
  readonly shape: DtoShape | undefined;
  readonly validators: readonly ValidationRule[];
  /** Has `@IsOptional()` or `@ValidateIf()`. */
  readonly isOptional: boolean;
  /** Has `@IsObject()`, so text under its name is JSON. */
  readonly isObject: boolean;
  /** Has a `@Transform()`, which expects the text as it was sent. */
  readonly isTransformed: boolean;
}

export interface DtoShape {
  readonly type: new () => object;
  /** By the name a client sends. */
  readonly properties: Map<string, DtoProperty>;
}

/** For what compilers leave open: the items of a list, and unions such as `number | null`. */
const TYPE_BY_VALIDATOR: Record<string, PartTarget['type']> = {
  isInt: Number,
  isNumber: Number,
  isBoolean: Boolean,
  isDate: Date,
  isString: String,
};
const PLAIN_TO_CLASS = 0;

const shapes = new WeakMap<object, DtoShape>();

/** Reads a class's declarations, once. Throws for bad options. */
export function shapeOf(type: new () => object, tools: DtoTools): DtoShape {
  let shape = shapes.get(type);
  if (shape) return shape;
  // Registered before it is filled, as a DTO may hold its own kind.
  shapes.set(type, (shape = { type, properties: new Map() }));
  try {
    const rules: ValidationRule[] =
      tools.validator?.getMetadataStorage().getTargetValidationMetadatas(type, '', true, false) ??
      [];
    for (const key of keysOf(type, rules, tools)) {
      const own = rules.filter((rule) => rule.propertyName === key);
      const name = tools.transformerStore?.findExposeMetadata(type, key)?.options.name ?? key;
      const property = within(`${type.name}.${key}`, () => describe(type, key, own, tools));
      shape.properties.set(name, property);
      // Otherwise `whitelist` would strip files, which need no validator.
      if (property.file || (property.shape && holdsFiles(property.shape))) {
        tools.validator?.Allow({ always: true })(type.prototype as object, key);
      }
    }
  } catch (error) {
    shapes.delete(type);
    throw error;
  }
  return shape;
}

/** `shape` and every shape inside it, each once. */
export function shapesWithin(shape: DtoShape): DtoShape[] {
  const found = new Set([shape]);
  for (const { properties } of found) {
    for (const property of properties.values()) if (property.shape) found.add(property.shape);
  }
  return [...found];
}

export function holdsFiles(shape: DtoShape): boolean {
  return shapesWithin(shape).some(({ type }) => fileFieldsOf(type.prototype as object).size > 0);
}

function keysOf(type: new () => object, rules: ValidationRule[], tools: DtoTools): Set<string> {
  const typed = [...(tools.transformerStore?._typeMetadatas ?? [])]
    .filter(([owner]) => owner === type || type.prototype instanceof (owner as typeof Object))
    .flatMap(([, byKey]) => [...byKey.keys()]);
  return new Set([
    ...Object.keys(defaultsOf(type)),
    ...fileFieldsOf(type.prototype as object).keys(),
    ...rules.map((rule) => rule.propertyName),
    ...typed,
  ]);
}

/** The properties that a new instance starts with. */
export function defaultsOf(type: new () => object): Record<string, unknown> {
  try {
    return new type() as Record<string, unknown>;
  } catch {
    // A class that needs arguments is built by a converter or a @Transform(), not by us.
    return {};
  }
}

function describe(
  owner: new () => object,
  key: string,
  rules: ValidationRule[],
  tools: DtoTools,
): DtoProperty {
  const prototype = owner.prototype as object;
  const store = tools.transformerStore;
  const fileField = fileFieldsOf(prototype).get(key);
  const emitted = normalizeEmittedType(Reflect.getMetadata('design:type', prototype, key));
  const help = { newObject: {}, object: {}, property: key };
  const candidates = [
    normalizeEmittedType(store?.findTypeMetadata(owner, key)?.typeFunction?.(help)),
    emitted,
    ...rules.map((rule) => TYPE_BY_VALIDATOR[rule.name ?? '']),
  ];
  const type = candidates.find((each) => each && each !== Object && each !== Array) ?? Object;
  const isList =
    emitted === Array ||
    (emitted === Object && rules.some((rule) => rule.each || rule.name === 'isArray'));
  return {
    key,
    type,
    isList: fileField?.isList ?? isList,
    file: fileField && fileRule(key, fileField.isList, fileField.options),
    shape: !fileField && isDtoClass(type) ? shapeOf(type, tools) : undefined,
    validators: rules,
    isOptional: rules.some((rule) => rule.type === 'conditionalValidation'),
    isObject: rules.some((rule) => rule.name === 'isObject'),
    isTransformed: Boolean(store?.findTransformMetadatas(owner, key, PLAIN_TO_CLASS).length),
  };
}
