import type { ValidationPipeOptions } from '@nestjs/common';
import { isRecord } from '../options/option-readers.js';
import { shapesWithin, type DtoShape } from './dto-shape.js';
import type { DtoTools } from './dto-tools.js';

/** Turns coerced data into an instance, nested DTOs included. */
export function instantiate(
  plain: object,
  shape: DtoShape,
  tools: DtoTools,
  options: ValidationPipeOptions,
): object {
  const transformer = (options.transformerPackage ?? tools.transformer) as DtoTools['transformer'];
  if (!transformer) return assign(plain, shape);
  // Without these, a nested DTO that has no @Type() would stay a plain object, and go unchecked.
  const targetMaps = shapesWithin(shape).map(({ type, properties }) => ({
    target: type,
    properties: Object.assign(
      Object.create(null) as Record<string, new () => object>,
      Object.fromEntries(
        [...properties.values()].flatMap(({ key, shape }) => (shape ? [[key, shape.type]] : [])),
      ) as object,
    ),
  }));
  return transformer.plainToInstance(shape.type, plain, {
    ...options.transformOptions,
    targetMaps,
  });
}

/** For apps without class-transformer. Like it, leaves methods and bare getters alone. */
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
