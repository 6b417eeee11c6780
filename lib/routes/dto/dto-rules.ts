import type { Limits } from '../../common/options/limits.js';
import {
  areReadAlike,
  FILE_LIST,
  partCount,
  toRule,
  VALUE_LIST,
  type PartRule,
  type RuleMatch,
} from '../../common/options/part-rule.js';
import { isJsonType, isTextType, OCTET_STREAM } from '../../common/text/media-type.js';
import { onceForEach } from '../../common/utils/once-for-each.js';
import {
  assertIndex,
  formatFieldPath,
  parseFieldPath,
  type PathStep,
} from '../../files/form/field-path.js';
import type { PartHead } from '../../parser/part-head.js';
import {
  propertiesWithin,
  propertyNamed,
  shapesOfProperty,
  type DtoProperty,
  type DtoShape,
} from './dto-shape.js';
import { schemaFieldsOf } from './inspect-schema.js';

/** A value may come as a Blob, which is then read like a field. */
const VALUE_BLOB = toRule(partCount('', VALUE_LIST, { required: false }), {});
/** For a class that is not known until its data has arrived. */
const ANY_FILES = toRule(partCount('', FILE_LIST, { required: false }), {});

/** Where a part's name leads in a DTO. */
export interface DtoTarget {
  /** Without any last list index. */
  readonly path: readonly PathStep[];
  /** What a file of this name is read under. */
  readonly fileRule: PartRule | undefined;
  /** False if, for some subtype, text belongs here. */
  readonly isSurelyFile: boolean;
  /** The property, if it takes a value. Among subtypes, the first that does. */
  readonly value: DtoProperty | undefined;
  /** Whether the name is that of one item of the property. */
  readonly isItem: boolean;
}

interface Candidate {
  /** `undefined` below a `@Type()` callback that looks at the data. */
  readonly property: DtoProperty | undefined;
  readonly end: number;
}

export function fileRulesOf(shape: DtoShape): PartRule[] {
  return propertiesWithin(shape).flatMap(({ file }) => file ?? []);
}

const knownTargetsOf = onceForEach((_root: DtoShape) => new Map<string, DtoTarget>());

export function findTarget(root: DtoShape, name: string, limits: Limits): DtoTarget | undefined {
  const known = knownTargetsOf(root);
  const target = known.get(name) ?? followPath(root, name, limits);
  // Only the names of its own properties are remembered, since clients choose all others.
  if (target?.path.length === 1 && target.path[0] === name) known.set(name, target);
  return target;
}

function followPath(root: DtoShape, name: string, limits: Limits): DtoTarget | undefined {
  const path = parseFieldPath(name, limits, 'typed');
  const candidates = candidatesOf(root, path, name, limits);
  if (candidates.length === 0) return undefined;
  const files = candidates.filter(({ property }) => !property || property.file);
  const rules = files.map(({ property }) => property?.file ?? ANY_FILES);
  const valued = candidates.find(({ property }) => property && !property.file);
  return {
    path: path.slice(0, (files[0] ?? candidates[0])!.end),
    fileRule: rules.length > 1 ? loosestOf(rules, limits) : rules[0],
    isSurelyFile: candidates.every(({ property }) => property?.file),
    value: valued?.property,
    isItem: valued !== undefined && valued.end < path.length,
  };
}

export function findDtoRule(
  root: DtoShape,
  head: PartHead,
  limits: Limits,
  hasConverters: boolean,
): RuleMatch | undefined {
  const target = findTarget(root, head.name, limits);
  if (target?.fileRule && target.isSurelyFile) {
    const name = formatFieldPath(target.path);
    // Which item `[]` means is known only at the end, where files are counted again.
    return { rule: target.fileRule, name, slot: target.path.includes(null) ? {} : `.${name}` };
  }
  const { filename, contentType = filename === undefined ? 'text/plain' : OCTET_STREAM } = head;
  if (filename === undefined && isTextType(contentType)) return undefined;
  const isValue = takesAsValue(
    root,
    target,
    { name: head.name, filename, contentType },
    hasConverters,
  );
  const rule = isValue ? VALUE_BLOB : target?.fileRule;
  return rule && { rule, name: head.name, slot: {} };
}

/** Whether a file part is read like a field, as `@RequestPart` would read it for the same type. */
export function takesAsValue(
  root: DtoShape,
  target: DtoTarget | undefined,
  {
    name,
    filename,
    contentType,
  }: { name: string; filename: string | undefined; contentType: string },
  hasConverters: boolean,
): boolean {
  const isJson = isJsonType(contentType);
  const isBlob = !filename || filename === 'blob';
  if (!target) {
    if (!root.schema || !isJson) return false;
    const { all } = schemaFieldsOf(root.schema);
    return all.length > 0 ? all.includes(name.split(/[[.{]/, 1)[0]!) : isBlob;
  }
  const { value, fileRule } = target;
  if (!value) return false;
  // A real file must not pass for a value: an open type, or another subtype, may have been meant for it.
  if (fileRule) return isJson;
  if (value.type === Object && !isStructured(value)) return isJson && isBlob;
  if (isStructured(value))
    return hasConverters || isTextType(contentType) || contentType === OCTET_STREAM;
  return isTextType(contentType) || (isBlob && contentType === OCTET_STREAM);
}

/** One for each subtype that has the path. */
function candidatesOf(
  root: DtoShape,
  path: readonly PathStep[],
  name: string,
  limits: Limits,
): Candidate[] {
  const found: Candidate[] = [];
  // A set, since subtypes that hold their own kind would otherwise multiply at each level.
  const reached: (Set<DtoShape> | undefined)[] = [new Set([root])];
  for (const [at, step] of path.entries()) {
    for (const shape of reached[at] ?? []) {
      const property = typeof step === 'string' ? propertyNamed(shape, step) : undefined;
      if (!property) continue;
      let next = at + 1;
      if (next < path.length && (property.isList || property.isMap)) {
        const index = path[next];
        next++;
        if (property.isList && typeof index === 'string') continue;
        if (property.isList && typeof index === 'number')
          assertIndex(index, name, limits.maxFields);
      }
      if (next === path.length) found.push({ property, end: at + 1 });
      else for (const inner of shapesOfProperty(property)) (reached[next] ??= new Set()).add(inner);
      if (next < path.length && property.typeFor) {
        found.push({
          property: undefined,
          end: path.length - Number(typeof path.at(-1) !== 'string'),
        });
      }
    }
  }
  return found.sort((a, b) => Number(!a.property) - Number(!b.property));
}

export function isStructured(property: DtoProperty): boolean {
  return (
    Boolean(property.shape ?? property.subtypes ?? property.typeFor) ||
    property.isObject ||
    property.isMap
  );
}

/** The subtype is not known while reading. Its own rule is applied afterwards; see `recheckFile`. */
function loosestOf(rules: readonly PartRule[], limits: Limits): PartRule {
  const first = rules[0]!;
  if (rules.every((rule) => areReadAlike(rule, first))) return first;
  const maxSize = Math.max(...rules.map((rule) => rule.maxSize ?? limits.maxFileSize));
  return {
    ...first,
    maxSize,
    maxCount: Infinity,
    allowEmpty: true,
    staged: rules.every((rule) => rule.staged),
    accept: undefined,
    image: undefined,
  };
}
