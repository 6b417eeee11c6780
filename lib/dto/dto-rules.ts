import { formatFieldPath, parseFieldPath, type PathStep } from '../form/field-path.js';
import type { RuleMatch } from '../options/declared-parts.js';
import type { Limits } from '../options/limits.js';
import { partCount, toRule, type PartRule } from '../options/part-rule.js';
import { isJsonType } from '../parser/media-type.js';
import type { PartHead } from '../parser/part-head.js';
import { shapesWithin, type DtoProperty, type DtoShape } from './dto-shape.js';

/** A nested DTO may come as a JSON Blob, which is then read like a field. */
const JSON_BLOB = toRule(partCount('', 'value', true, { required: false }), {});

export function fileRulesOf(shape: DtoShape): PartRule[] {
  return shapesWithin(shape).flatMap(({ properties }) =>
    [...properties.values()].flatMap(({ file }) => file ?? []),
  );
}

/** The property a path ends at, and the path without any last list index. */
export function findProperty(
  root: DtoShape,
  path: readonly PathStep[],
): { property: DtoProperty; path: PathStep[] } | undefined {
  let shape: DtoShape | undefined = root;
  for (let at = 0; shape;) {
    const step = path[at++];
    const property: DtoProperty | undefined =
      typeof step === 'string' ? shape.properties.get(step) : undefined;
    if (!property) return undefined;
    const end = at;
    if (property.isList && at < path.length && typeof path[at++] === 'string') return undefined;
    if (at === path.length) return { property, path: path.slice(0, end) };
    shape = property.shape;
  }
  return undefined;
}

export function findDtoRule(root: DtoShape, head: PartHead, limits: Limits): RuleMatch | undefined {
  const found = findProperty(root, parseFieldPath(head.name, limits, true));
  if (!found) return undefined;
  const { property, path } = found;
  const name = formatFieldPath(path);
  // Each `[]` starts a new item, so nothing else counts toward this one.
  if (property.file)
    return { rule: property.file, name, slot: path.includes(null) ? {} : `.${name}` };
  return head.filename !== undefined && takesJsonBlob(property, head.contentType ?? '')
    ? { rule: JSON_BLOB, name, slot: {} }
    : undefined;
}

export function takesJsonBlob({ shape, isObject }: DtoProperty, contentType: string): boolean {
  return (shape !== undefined || isObject) && isJsonType(contentType);
}
