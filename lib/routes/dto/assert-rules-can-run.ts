import type { ValidationPipeOptions } from '@nestjs/common';
import { shapesWithin, type DtoShape } from './dto-shape.js';
import { rulesIn, type RuleStore } from './dto-tools.js';

/** Throws if a class has rules that nothing would run, as when a bundle hides class-validator. */
export function assertRulesCanRun(
  shape: DtoShape,
  validation: ValidationPipeOptions | false,
): void {
  if (!validation || validation.validatorPackage || shape.tools.validator) return;
  // Every copy of class-validator keeps its rules here.
  const store = (globalThis as { classValidatorMetadataStorage?: RuleStore })
    .classValidatorMetadataStorage;
  const ruled = shapesWithin(shape).find(({ type }) => rulesIn(store, type).length > 0);
  if (!ruled) return;
  throw new Error(
    `${ruled.type.name} has rules of class-validator, but nestjs-multipart cannot load that package. Install it, or bundle the two together.`,
  );
}
