import { hasMethod, isRecord } from '../../common/utils/type-guards.js';
import type { DtoShape } from '../dto/dto-shape.js';
import { schemaOfClass, withoutChecks } from '../dto/inspect-schema.js';
import type { Declaration } from './declaration.js';

/** Whether one of the parameter's own pipes checks the value with a schema. */
export function hasSchemaPipe({ pipes }: Declaration): boolean {
  return pipes.some((pipe) => isNestjsZodPipe(pipe) || propertyValuesOf(pipe).some(isSchema));
}

/**
 * Moves a class's schema to `schemaOfPipe` if one of the parameter's pipes runs that schema itself.
 * The schema would otherwise run twice, the second time on its own output.
 */
export function leaveSchemaToPipes({ pipes }: Declaration, shape: DtoShape): DtoShape {
  const { schema } = shape;
  const runsIt = (pipe: unknown): boolean =>
    isNestjsZodPipe(pipe) || propertyValuesOf(pipe).includes(schema);
  if (!schema || !pipes.some(runsIt)) return shape;
  // A web `File` would not survive class-transformer, which builds a class that has no schema.
  if (shape.inSchema) return { ...shape, schema: withoutChecks(schema) };
  return { ...shape, schema: undefined, schemaOfPipe: schema };
}

function isNestjsZodPipe(pipe: unknown): boolean {
  return isRecord(pipe) && 'schemaOrDto' in pipe;
}

function propertyValuesOf(pipe: unknown): unknown[] {
  return isRecord(pipe) ? Object.values(pipe) : [];
}

/**
 * Whether a value is a schema. Zod before 3.24 does not implement Standard Schema, so it is
 * recognised by `safeParse`.
 */
function isSchema(value: unknown): boolean {
  return hasMethod(value, 'safeParse') || schemaOfClass(Object(value) as object) !== undefined;
}
