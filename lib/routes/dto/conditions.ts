import type { ValidationPipeOptions } from '@nestjs/common';
import type { DtoProperty } from './dto-shape.js';
import type { ValidationRule } from './dto-tools.js';

/** Whether a rule is `@IsOptional()` or `@ValidateIf()`. */
export function isCondition(rule: ValidationRule): boolean {
  return rule.type === 'conditionalValidation';
}

/** Returns the rules of a property that class-validator runs under the given options. */
export function activeRules(
  { validators }: DtoProperty,
  options: ValidationPipeOptions,
): ValidationRule[] {
  const { groups = [], always, strictGroups } = options;
  return validators.filter((rule) => {
    const hasGroups = Boolean(rule.groups?.length);
    if (rule.always ?? (always && !hasGroups)) return true;
    if (groups.length === 0) return !(strictGroups && hasGroups);
    return rule.groups?.some((group) => groups.includes(group));
  });
}

/** Whether `@IsOptional()` or `@ValidateIf()` turns the checks of a property off. */
export function isExempt(rules: readonly ValidationRule[], owner: object, value: unknown): boolean {
  return rules.filter(isCondition).some(({ constraints }) => {
    try {
      return !(constraints![0] as (owner: object, value: unknown) => boolean)(owner, value);
    } catch {
      // The condition may have thrown because it reads a file list that is absent. class-validator
      // calls the condition again later, when the list is `[]`.
      return false;
    }
  });
}
