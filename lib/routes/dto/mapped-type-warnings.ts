import { isCondition } from './conditions.js';
import type { DtoTools } from './dto-tools.js';
import { fileFieldsOf, classChainOf } from './file-fields.js';
import { canMarkForMappedTypes, isPartial, type MappedClass } from './mapped-types.js';
import { rulesOf } from './read-shape.js';

const MAPPED_CLASS_NAME = /^(?:Partial|Pick|Omit|Intersection)/;

/**
 * Returns start-up warnings if a mapped type such as `PartialType()` may have lost a class's file
 * fields, or failed to make them optional.
 */
export function mappedTypeWarnings(type: new () => object, tools: DtoTools): string[] {
  if (!canMarkForMappedTypes()) {
    const isMapped = classChainOf(type)
      .slice(1)
      .some(({ name }) => MAPPED_CLASS_NAME.test(name));
    if (!isMapped) return [];
    return [
      `${type.name} has none of the file fields of the class that it was mapped from, since class-transformer cannot be loaded. Install it, and keep it out of a bundle.`,
    ];
  }
  // A partial class is recognised by its name, but older versions of @nestjs/swagger let a minifier
  // rename it. Warn about a file field that was copied to a class which only looks partial.
  return [...fileFieldsOf(type.prototype as object)]
    .filter(([, field]) => !isPartial(field))
    .filter(([, { copiedTo = [] }]) => copiedTo.some((copy) => mayBePartial(copy, tools)))
    .map(
      ([key]) =>
        `${type.name}.${key}: a minifier has hidden whether this file came through PartialType(), so it has not been made optional. Bundle the app with --keep-names.`,
    );
}

/**
 * Whether a class whose name was minified may come from `PartialType()`. A partial class has a
 * condition, such as `@IsOptional()`, on each property that has a rule.
 */
function mayBePartial(copy: MappedClass, tools: DtoTools): boolean {
  if (MAPPED_CLASS_NAME.test(copy.name)) return false;
  const rules = rulesOf(copy, tools);
  const optional = new Set(rules.filter(isCondition).map(({ propertyName }) => propertyName));
  return rules.every(({ propertyName }) => optional.has(propertyName));
}
