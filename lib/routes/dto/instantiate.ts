import type { ValidationPipeOptions } from '@nestjs/common';
import { memoizeByObject } from '../../common/utils/memoize-by-object.js';
import { isScalarType } from '../../common/utils/scalars.js';
import { isRecord } from '../../common/utils/type-guards.js';
import type { DtoShape } from './dto-shape.js';
import type { DtoTools } from './dto-tools.js';

interface TargetMap {
  target: DtoShape['type'];
  properties: Record<string, DtoShape['type']>;
}

/** Which properties `enableImplicitConversion` applies to. */
type Implicit = 'none' | 'untransformed' | 'all';

const knownMapsOf = memoizeByObject(
  (_shape: DtoShape): Partial<Record<Implicit, TargetMap>> => ({}),
);

/**
 * Turns coerced data into a class instance. `shapes` maps `plain`, and each object inside it, to
 * its shape.
 */
export function instantiate(
  { plain, isText }: { plain: object; isText: boolean },
  shapes: ReadonlyMap<object, DtoShape>,
  options: ValidationPipeOptions,
): object {
  const shape = shapes.get(plain)!;
  const transformer = (options.transformerPackage ??
    shape.tools.transformer) as DtoTools['transformer'];
  if (!transformer) return assign(plain, shape);
  const { transformOptions = {} } = options;
  // For a form, implicit conversion skips properties with a `@Transform()`, which must get the text
  // as it was sent: `Boolean('false')` would be true.
  const whenEnabled = isText ? 'untransformed' : 'all';
  const implicit = transformOptions.enableImplicitConversion ? whenEnabled : 'none';
  return transformer.plainToInstance(shape.type, plain, {
    ...transformOptions,
    targetMaps: [...new Set(shapes.values())].map(
      (each) => (knownMapsOf(each)[implicit] ??= targetMapOf(each, implicit)),
    ),
  });
}

/**
 * Builds a class's entry for class-transformer's `targetMaps` option. Without the option, a nested
 * DTO that has no `@Type()` would stay a plain object and go unvalidated. With the option,
 * class-transformer converts nothing implicitly, so the types to convert are listed too.
 */
function targetMapOf(shape: DtoShape, implicit: Implicit): TargetMap {
  const properties = Object.create(null) as Record<string, unknown>;
  for (const { key, shape: inner, emitted, isTransformed } of shape.properties.values()) {
    const isImplicit = implicit === 'all' || (implicit === 'untransformed' && !isTransformed);
    if (inner) properties[key] = inner.type;
    else if (isImplicit && isScalarType(emitted)) properties[key] = emitted;
  }
  return { target: shape.type, properties } as TargetMap;
}

/**
 * Builds an instance in an app without class-transformer. Like that package, leaves methods and
 * getters without a setter alone.
 */
function assign(plain: object, shape: DtoShape): object {
  const instance = new shape.type() as Record<string, unknown>;
  for (const [key, value] of Object.entries(plain) as [string, unknown][]) {
    const nested = shape.properties.get(key)?.shape;
    const build = (item: unknown): unknown =>
      nested && isRecord(item) ? assign(item, nested) : item;
    if (typeof instance[key] === 'function') continue;
    Reflect.set(instance, key, Array.isArray(value) ? value.map(build) : build(value));
  }
  return instance;
}
