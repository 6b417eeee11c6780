import { memoizeByObject } from '../../common/utils/memoize-by-object.js';
import { isRecord } from '../../common/utils/type-guards.js';

/** The JSON Schema keywords that we use to convert text, and to find files and optional fields. */
export interface JsonSchema {
  readonly type?: string | readonly string[];
  readonly properties?: Readonly<Record<string, JsonSchema>>;
  readonly additionalProperties?: JsonSchema | boolean;
  readonly required?: readonly string[];
  readonly items?: JsonSchema;
  readonly minItems?: number;
  readonly maxItems?: number;
  readonly anyOf?: readonly JsonSchema[];
  readonly oneOf?: readonly JsonSchema[];
  readonly allOf?: readonly JsonSchema[];
  readonly $ref?: string;
  readonly const?: unknown;
  readonly enum?: readonly unknown[];
  readonly default?: unknown;
  readonly description?: string;
  readonly format?: string;
  readonly contentEncoding?: string;
  readonly contentMediaType?: string;
  readonly minLength?: number;
  readonly maxLength?: number;
}

/** What each `$ref` points to. The schemas belong to their library, so we do not write to them. */
const targets = new WeakMap<object, JsonSchema>();

/** Looks up each `$ref` inside a whole schema, so that `alternativesOf` can follow it. */
export function linkRefs(root: JsonSchema): JsonSchema {
  const nodes = new Set<object>([root]);
  for (const node of nodes) {
    const { $ref } = node as { $ref?: unknown };
    const target = typeof $ref === 'string' ? follow($ref, root) : undefined;
    if (isRecord(target)) targets.set(node, target);
    for (const inner of Object.values(node) as unknown[])
      if (typeof inner === 'object' && inner !== null) nodes.add(inner);
  }
  return root;
}

function follow(pointer: string, root: unknown): unknown {
  const [start, ...keys] = pointer.split('/');
  if (start !== '#') return undefined;
  return keys
    .map((key) => key.replaceAll('~1', '/').replaceAll('~0', '~'))
    .reduce((node, key) => (node as Record<string, unknown> | undefined)?.[key], root);
}

/**
 * Returns the forms that a value may take, one for each branch of a union. References and
 * intersections are merged into them.
 */
export const alternativesOf = memoizeByObject((schema: JsonSchema) => expand(schema, []));

function expand(schema: JsonSchema, outer: readonly JsonSchema[]): JsonSchema[] {
  // A union that contains itself gains no branch by it.
  if (outer.includes(schema)) return [];
  const { anyOf, oneOf, allOf = [], $ref, ...own } = schema;
  const target = $ref === undefined ? undefined : targets.get(schema);
  const unions = [target && [target], anyOf, oneOf, ...allOf.map((each) => [each])];
  let alternatives: JsonSchema[] = [own];
  for (const union of unions.filter((each) => each !== undefined)) {
    const branches = union.flatMap((branch) => expand(branch, [...outer, schema]));
    alternatives = alternatives.flatMap((each) => branches.map((branch) => merge(each, branch)));
  }
  return alternatives;
}

function merge(a: JsonSchema, b: JsonSchema): JsonSchema {
  if (!a.properties && !b.properties) return { ...b, ...a };
  const required = [...(a.required ?? []), ...(b.required ?? [])];
  return { ...b, ...a, properties: { ...b.properties, ...a.properties }, required };
}

/** Returns the types that an alternative allows, apart from `null`. */
export function typesOf({ type = [] }: JsonSchema): string[] {
  return [type].flat().filter((each) => each !== 'null');
}

/** Returns the alternatives of a schema, apart from `null`. */
export function valuesOf(schema: JsonSchema): JsonSchema[] {
  return alternativesOf(schema).filter(({ type }) => type !== 'null');
}

export function isFile({ format, contentEncoding }: JsonSchema): boolean {
  return format === 'binary' || contentEncoding === 'binary';
}

/** Whether an alternative is a file, or a list that may have files. */
export function takesFiles(schema: JsonSchema): boolean {
  return isFile(schema) || itemsOf(schema).some(isFile);
}

/** Returns the alternatives for the items of a list. There are none if it is no list, or a tuple. */
export function itemsOf({ items }: JsonSchema): JsonSchema[] {
  return isRecord(items) ? valuesOf(items) : [];
}

/**
 * Returns the branches of a union that an object may belong to, going by the fields with fixed
 * values, such as `kind: 'video'`. Returns all if none fits, so that the schema reports that field.
 */
export function branchesFor(
  branches: readonly JsonSchema[],
  sentAs: (name: string) => unknown,
): readonly JsonSchema[] {
  if (branches.length < 2) return branches;
  const fitting = branches.filter(({ properties = {} }) =>
    Object.entries(properties).every(([name, field]) => mayEqual(field, sentAs(name))),
  );
  return fitting.length > 0 ? fitting : branches;
}

function mayEqual(field: JsonSchema, sent: unknown): boolean {
  const isScalar =
    typeof sent === 'string' || typeof sent === 'number' || typeof sent === 'boolean';
  if (!isScalar || sent === '') return true;
  return alternativesOf(field).some((each) => {
    const allowed = 'const' in each ? [each.const] : each.enum;
    return allowed?.some((value) => String(value) === String(sent)) ?? true;
  });
}
