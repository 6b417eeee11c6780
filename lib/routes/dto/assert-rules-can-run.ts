import type { ValidationPipeOptions } from '@nestjs/common';
import { shapesWithin, type DtoShape } from './dto-shape.js';
import { rulesIn, type RuleStore } from './dto-tools.js';

/**
 * Throws if a DTO has class-validator rules but we cannot load that package to run them, as happens
 * when it exists only inside the app's bundle.
 */
export function assertRulesCanRun(
  shape: DtoShape,
  validation: ValidationPipeOptions | false,
): void {
  if (!validation || validation.validatorPackage || shape.tools.validator) return;
  // Every copy of class-validator, bundled or not, keeps its rules in this global.
  const store = (globalThis as { classValidatorMetadataStorage?: RuleStore })
    .classValidatorMetadataStorage;
  const ruled = shapesWithin(shape).find(({ type }) => rulesIn(store, type).length > 0);
  if (!ruled) return;
  throw new Error(
    `${ruled.type.name} has rules of class-validator, but nestjs-multipart cannot load that package. Install it, or bundle the two together.`,
  );
}
