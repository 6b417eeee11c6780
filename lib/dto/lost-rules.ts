import type { ValidationPipeOptions } from '@nestjs/common';
import { shapesWithin, type DtoShape } from './dto-shape.js';

type RuleStore = ReturnType<(typeof import('class-validator'))['getMetadataStorage']>;

/** Throws if a class has rules that nothing would run, as when a bundle hides class-validator. */
export function assertRulesCanRun(
  shape: DtoShape,
  validation: ValidationPipeOptions | false,
): void {
  if (!validation || validation.validatorPackage || shape.tools.validator) return;
  // Every copy of class-validator keeps its rules here.
  const store = (globalThis as { classValidatorMetadataStorage?: RuleStore })
    .classValidatorMetadataStorage;
  const ruled = shapesWithin(shape).find(
    ({ type }) => store?.getTargetValidationMetadatas(type, '', true, false).length,
  );
  if (!ruled) return;
  throw new Error(
    `${ruled.type.name} has rules of class-validator, but nestjs-multipart cannot load that package. Install it, or bundle the two together.`,
  );
}
