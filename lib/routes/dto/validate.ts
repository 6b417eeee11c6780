import type { ValidationError, ValidationPipeOptions } from '@nestjs/common';
import { InvalidPartException, type PartIssue } from '../../common/exceptions/part.exceptions.js';
import type { DtoShape } from './dto-shape.js';
import type { DtoTools } from './dto-tools.js';
import { joinPath } from './untyped-data.js';

export type Validation = ValidationPipeOptions | false;

/**
 * Validates an instance with class-validator. Nest's `ValidationPipe` is not used: it copies the
 * value, files included, and ends the process when an optional package is missing.
 */
export async function validate(
  instance: object,
  { tools }: DtoShape,
  options: Validation,
): Promise<ValidationError[]> {
  if (!options) return [];
  const validator = (options.validatorPackage ?? tools.validator) as DtoTools['validator'];
  return (await validator?.validate(instance, { forbidUnknownValues: false, ...options })) ?? [];
}

/** Removes the errors that `isDropped` selects, and any parent error that is then left empty. */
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

/**
 * Builds one exception for all the issues of a part, or of the whole form if `part` is undefined.
 * Await the result, since a custom `exceptionFactory` may be async.
 */
export function validationFailure(
  part: string | undefined,
  refused: readonly PartIssue[],
  errors: readonly ValidationError[],
  validation: Validation,
): unknown {
  const { exceptionFactory, disableErrorMessages, errorHttpStatusCode } = validation || {};
  if (exceptionFactory) return exceptionFactory([...refused.map(toValidationError), ...errors]);
  // A value that could not be converted was left out, so validator errors about it would mislead.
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
