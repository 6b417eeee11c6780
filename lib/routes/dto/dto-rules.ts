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
import { memoizeByObject } from '../../common/utils/memoize-by-object.js';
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

/** The rule for a value that was sent as a Blob, which is read like a text field. */
const VALUE_BLOB = toRule(partCount('', VALUE_LIST, { required: false }), {});
/** The rule for files inside a class that is not known until the data has arrived. */
const ANY_FILES = toRule(partCount('', FILE_LIST, { required: false }), {});

/** The property of a DTO that a part's name refers to, and how the part is read. */
export interface DtoTarget {
  /** The path to the property, without a trailing list index. */
  readonly path: readonly PathStep[];
  /** The rule that a file with this name is read under, or `undefined` if no file belongs here. */
  readonly fileRule: PartRule | undefined;
  /**
   * Whether the name is a file property in every subtype that has it, so text never belongs here.
   */
  readonly isSurelyFile: boolean;
  /** The property, if it takes a value and not a file. Among subtypes, the first such property. */
  readonly value: DtoProperty | undefined;
  /** Whether the name refers to one item of a list or map property, such as `tags[0]`. */
  readonly isItem: boolean;
}

interface Candidate {
  /** The matching property, or `undefined` below a `@Type()` callback that depends on the data. */
  readonly property: DtoProperty | undefined;
  readonly end: number;
}

export function fileRulesOf(shape: DtoShape): PartRule[] {
  return propertiesWithin(shape).flatMap(({ file }) => file ?? []);
}

const knownTargetsOf = memoizeByObject((_root: DtoShape) => new Map<string, DtoTarget>());

export function findTarget(root: DtoShape, name: string, limits: Limits): DtoTarget | undefined {
  const known = knownTargetsOf(root);
  const target = known.get(name) ?? followPath(root, name, limits);
  // Cache only the names of the DTO's own properties. Clients choose all other names, so caching
  // those would let the cache grow without limit.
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
    isSurelyFile: candidates.every(
      ({ property }) => property?.file && !property.inSchema?.mayBeValue,
    ),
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
    // A path with `[]` gets a slot of its own. Which item it means is known only once the whole
    // form has been read, and the files are counted again then.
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
    const { all } = root.inSchema?.fields ?? schemaFieldsOf(root.schema);
    return all.length > 0 ? all.includes(name.split(/[[.{]/, 1)[0]!) : isBlob;
  }
  const { value, fileRule } = target;
  if (!value) return false;
  // A real file must not be mistaken for a value. Where another subtype takes a file under this
  // name, or the property's type is unknown, only JSON is read as a value.
  if (fileRule) return isJson;
  if (value.type === Object && !isStructured(value)) return isJson && isBlob;
  if (isStructured(value))
    return hasConverters || isTextType(contentType) || contentType === OCTET_STREAM;
  return isTextType(contentType) || (isBlob && contentType === OCTET_STREAM);
}

/** Returns the properties that a path may refer to: one for each subtype that has the path. */
function candidatesOf(
  root: DtoShape,
  path: readonly PathStep[],
  name: string,
  limits: Limits,
): Candidate[] {
  const found: Candidate[] = [];
  // The shapes reached at each step of the path. Each entry is a set, since recursive subtypes
  // would otherwise multiply at each level.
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

/**
 * Merges the file rules of several subtypes into the most permissive one, since the subtype is not
 * known while the file is read. `recheckFile` applies the subtype's own rule afterwards.
 */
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
