import type { ValidationPipeOptions } from '@nestjs/common';
import { isRecord } from '../options/option-readers.js';
import { shapesWithin, type DtoShape } from './dto-shape.js';
import type { DtoTools } from './dto-tools.js';

interface TargetMap {
  target: DtoShape['type'];
  properties: Record<string, DtoShape['type']>;
}

const targetMaps = new WeakMap<DtoShape, TargetMap[]>();

/** Turns coerced data into an instance, nested DTOs included. */
export function instantiate(
  plain: object,
  shape: DtoShape,
  tools: DtoTools,
  options: ValidationPipeOptions,
): object {
  const transformer = (options.transformerPackage ?? tools.transformer) as DtoTools['transformer'];
  if (!transformer) return assign(plain, shape);
  return transformer.plainToInstance(shape.type, plain, {
    ...options.transformOptions,
    targetMaps: targetMapsOf(shape),
  });
}

/** Without these, a nested DTO that has no @Type() would stay a plain object, and go unchecked. */
function targetMapsOf(root: DtoShape): TargetMap[] {
  let maps = targetMaps.get(root);
  if (maps) return maps;
  maps = shapesWithin(root).map(({ type, properties }) => {
    const nested = Object.create(null) as TargetMap['properties'];
    for (const { key, shape } of properties.values()) if (shape) nested[key] = shape.type;
    return { target: type, properties: nested };
  });
  targetMaps.set(root, maps);
  return maps;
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
