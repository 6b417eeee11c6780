import type { ValidationError, ValidationPipeOptions } from '@nestjs/common';
import { InvalidPartException, type PartIssue } from '../../common/exceptions/part.exceptions.js';
import type { DtoShape } from './dto-shape.js';
import type { DtoTools } from './dto-tools.js';
import { joinPath } from './untyped-data.js';

export type Validation = ValidationPipeOptions | false;

// Nest's ValidationPipe is not used: it copies the value, files included, and ends the process
// when an optional package is missing.
export async function validate(
  instance: object,
  { tools }: DtoShape,
  options: Validation,
): Promise<ValidationError[]> {
  if (!options) return [];
  const validator = (options.validatorPackage ?? tools.validator) as DtoTools['validator'];
  return (await validator?.validate(instance, { forbidUnknownValues: false, ...options })) ?? [];
}

/** Drops the errors that `isDropped` picks, and the parents that are then left with nothing. */
export function withoutErrors(
  errors: readonly ValidationError[],
  isDropped: (path: string, error: ValidationError) => boolean,
  parent = '',
): ValidationError[] {
  return errors.filter((error) => {
    const path = pathOf(error, parent);
    if (isDropped(path, error)) return false;
    error.children &&= withoutErrors(error.children, isDropped, path);
    return error.constraints !== undefined || Boolean(error.children?.length);
  });
}

function pathOf({ property }: ValidationError, parent: string): string {
  return property === undefined ? parent : joinPath(parent, property);
}

/** One error for all that is wrong with a part, or with the form when `part` is undefined. Await it. */
export function validationFailure(
  part: string | undefined,
  refused: readonly PartIssue[],
  errors: readonly ValidationError[],
  validation: Validation,
): unknown {
  const { exceptionFactory, disableErrorMessages, errorHttpStatusCode } = validation || {};
  if (exceptionFactory) return exceptionFactory([...refused.map(toValidationError), ...errors]);
  // A refused value was left out, so what validators say about it would only mislead.
  const refusedPaths = new Set(refused.map(({ path }) => path));
  const issues = [...refused, ...flatten(errors, '').filter(({ path }) => !refusedPaths.has(path))];
  return new InvalidPartException(part, disableErrorMessages ? [] : issues, errorHttpStatusCode);
}

function flatten(errors: readonly ValidationError[], parent: string): PartIssue[] {
  return errors.flatMap((error) => {
    const { constraints = {}, children = [] } = error;
    const path = pathOf(error, parent);
    const own = Object.values(constraints).map((message) => ({ path, message }));
    return [...own, ...flatten(children, path)];
  });
}

function toValidationError({ path, message }: PartIssue): ValidationError {
  return { property: path, constraints: { type: `${path} ${message}`.trim() }, children: [] };
}
