import type { PartTarget } from '../../common/interfaces/converter.interface.js';
import type { PartType } from '../../common/interfaces/part-options.interface.js';
import { normalizeEmittedType } from '../../common/options/part-target.js';
import { isScalarType } from '../../common/utils/scalars.js';
import type { ValidationRule } from './dto-tools.js';

/** The type of a property's value, as inferred from its decorators, emitted type and default. */
export interface PropertyType extends PartTarget {
  /** Whether the property is a `Map`. `type` is then the type of the map's values. */
  readonly isMap: boolean;
  /**
   * Whether only validators with `each: true` suggest that the property is a list. JSON may then
   * send a single value too.
   */
  readonly mayBeSingle: boolean;
  /** Whether the property has `@IsObject()`, so that text sent for it is parsed as JSON. */
  readonly isObject: boolean;
  /** The values that `@IsEnum()` or `@IsIn()` allow. */
  readonly choices: readonly unknown[];
  /** The type that the compiler emitted, or `undefined` for a property with no decorator. */
  readonly emitted: PartType | undefined;
}

/**
 * The validators that imply a type. Used where the compiler emits no useful type: for the items of
 * a list, and for unions such as `number | null`.
 */
const VALIDATORS_BY_TYPE: [PartType, RegExp][] = [
  [Number, /^(?:isInt|isNumber|min|max|isPositive|isNegative|isDivisibleBy)$/],
  [Boolean, /^isBoolean$/],
  [Date, /^(?:isDate|minDate|maxDate)$/],
  [String, /^(?:isString|isDateString|isIso8601|isNumberString|isBooleanString)$/],
];
const LIST_VALIDATOR = /^(?:isArray$|array)/;
const CHOICE_VALIDATOR = /^(?:isEnum|isIn|equals|arrayContains)$/;

export function propertyTypeOf(
  declared: { byType: unknown; emitted: unknown; defaultValue: unknown },
  rules: readonly ValidationRule[],
): PropertyType {
  const { defaultValue } = declared;
  const emitted = normalizeEmittedType(declared.emitted);
  const choices = rules.flatMap(choicesOf);
  const byValidators = rules.map(
    ({ name = '' }) => VALIDATORS_BY_TYPE.find(([, names]) => names.test(name))?.[0],
  );
  const candidates = [
    normalizeEmittedType(declared.byType),
    // A string validator overrides the emitted type: only a string passes
    // `@IsDateString() at: Date`.
    byValidators.includes(String) && isScalarType(emitted) ? String : emitted,
    ...byValidators,
    commonScalarType(choices),
    choices.length === 0 ? commonScalarType([defaultValue].flat()) : undefined,
  ];
  const type = candidates.find((each) => each && !isContainer(each)) ?? Object;
  const isOpen = emitted === Object;
  const isSurelyList =
    emitted === Array ||
    emitted === Set ||
    (isOpen &&
      (Array.isArray(defaultValue) || rules.some(({ name = '' }) => LIST_VALIDATOR.test(name))));
  const isObject = rules.some(({ name }) => name === 'isObject');
  const isRecordOfItems = rules.some(({ name, each }) => name === 'isObject' && !each);
  const mayBeSingle =
    isOpen && !isSurelyList && !isRecordOfItems && rules.some((rule) => rule.each);
  return {
    type,
    isList: isSurelyList || mayBeSingle,
    isMap: emitted === Map,
    mayBeSingle,
    isObject,
    choices,
    emitted: declared.emitted === undefined ? undefined : emitted,
  };
}

function isContainer(type: unknown): boolean {
  return type === Object || type === Array || type === Set || type === Map;
}

function choicesOf({ name = '', constraints = [] }: ValidationRule): unknown[] {
  return CHOICE_VALIDATOR.test(name) ? [constraints[name === 'isEnum' ? 1 : 0]].flat() : [];
}

/**
 * Returns the scalar type that all the values share, if any. Strings give `undefined`, since text
 * needs no conversion.
 */
function commonScalarType(values: readonly unknown[]): PartType | undefined {
  const types = new Set(values.flatMap((value) => value?.constructor ?? []));
  const [type] = types;
  return types.size === 1 && type !== String && isScalarType(type) ? (type as PartType) : undefined;
}
