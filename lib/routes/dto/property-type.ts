import type { PartTarget } from '../../common/interfaces/converter.interface.js';
import type { PartType } from '../../common/interfaces/part-options.interface.js';
import { normalizeEmittedType } from '../../common/options/part-target.js';
import { isScalarType } from '../../common/utils/scalars.js';
import type { ValidationRule } from './dto-tools.js';

/** What the declarations of a property say about the type of its value. */
export interface PropertyType extends PartTarget {
  /** A `Map`, whose values have `type`. */
  readonly isMap: boolean;
  /** Only validators say that it is a list, so in JSON it may be a single value too. */
  readonly mayBeSingle: boolean;
  /** Has `@IsObject()`, so text under its name is JSON. */
  readonly isObject: boolean;
  /** The values that `@IsEnum()` or `@IsIn()` allow. */
  readonly choices: readonly unknown[];
  /** As the compiler emitted it; `undefined` for a property with no decorator. */
  readonly emitted: PartType | undefined;
}

/** For what compilers leave open: the items of a list, and unions such as `number | null`. */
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
    // As in `@IsDateString() at: Date`: only a string can pass.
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

/** Strings say nothing, since text stays text anyway. */
function commonScalarType(values: readonly unknown[]): PartType | undefined {
  const types = new Set(values.flatMap((value) => value?.constructor ?? []));
  const [type] = types;
  return types.size === 1 && type !== String && isScalarType(type) ? (type as PartType) : undefined;
}
