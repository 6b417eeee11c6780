import { InvalidFieldNameException } from '../../common/exceptions/part.exceptions.js';
import type { Limits } from '../../common/options/limits.js';

/** A step in a field's path: an object key, a list index, or `null` for `[]`. */
export type PathStep = string | number | null;

const BRACKETED = /^[^[\]]+(?:\[[^[\]]*\])+$/;
const BRACKETED_OR_DOTTED = /^[^[\].]+(?:\[[^[\]]*\]|\.[^[\].]+)+$/;
const STEP = /\[([^\]]*)\]|\.([^[.]+)/g;

/** Returns one spelling for `a.b`, `a[b]` and axios's `a[b]{}`, so that names can be compared. */
export function canonicalName(name: string): string {
  const bare = withoutJsonMark(name);
  if (!bare.includes('.') || !BRACKETED_OR_DOTTED.test(bare)) return bare;
  return bare.replace(STEP, (step, _bracketed, dotted?: string) => (dotted ? `[${dotted}]` : step));
}

/** Removes the `{}` that axios adds to a name, as in `meta{}`, to say that the value is JSON. */
export function withoutJsonMark(name: string): string {
  return name.length > 2 && name.endsWith('{}') ? name.slice(0, -2) : name;
}

/**
 * Returns the name of the list that a field belongs to: `photos` for `photos[]`, `photos[3]` and
 * `photos.3`. Any other name is returned in its canonical spelling.
 */
export function listNameOf(sent: string): string {
  const name = canonicalName(sent);
  if (!name.endsWith(']')) return name;
  const open = name.lastIndexOf('[');
  return open > 0 && /^\d*$/.test(name.slice(open + 1, -1)) ? name.slice(0, open) : name;
}

/**
 * Whether `sent` is a field inside `name`, as `meta[title]` is inside `meta`. Both names must be
 * canonical.
 */
export function isInsideName(name: string, sent: string): boolean {
  return sent.startsWith(name) && sent[name.length] === '[' && sent.endsWith(']');
}

/** Sorts parts by index if all have one, as in `photos[1]`. Otherwise keeps the order sent. */
export function inListOrder<T extends { fieldName: string }>(parts: T[]): T[] {
  return parts.length > 1 && parts.every(({ fieldName }) => listIndexOf(fieldName) !== undefined)
    ? parts.sort((a, b) => listIndexOf(a.fieldName)! - listIndexOf(b.fieldName)!)
    : parts;
}

function listIndexOf(name: string): number | undefined {
  const digits = canonicalName(name).slice(listNameOf(name).length + 1, -1);
  return digits === '' ? undefined : Number(digits);
}

/**
 * How field names are parsed. `plain` knows only brackets. `typed`, for a declared type, also takes
 * `a.b` as a path, and allows a high number, since only the type can tell an index from a key.
 */
export type PathSyntax = 'plain' | 'typed';

/** Splits a name such as `a[b][0]` into steps. A name that is not a path becomes a single key. */
export function parseFieldPath(sent: string, limits: Limits, syntax: PathSyntax): PathStep[] {
  const isTyped = syntax === 'typed';
  if (!isTyped && !sent.endsWith(']')) return [safeKey(sent, sent)];
  const name = isTyped ? withoutJsonMark(sent) : sent;
  const isPath = (isTyped ? BRACKETED_OR_DOTTED : BRACKETED).test(name);
  const firstStep = isTyped ? /[[.]/ : /\[/;
  const rootEnd = isPath ? name.search(firstStep) : name.length;
  const path: PathStep[] = [safeKey(name.slice(0, rootEnd), name)];
  if (!isPath) return path;

  for (const [, bracketed, dotted] of name.slice(rootEnd).matchAll(STEP)) {
    if (path.length > limits.maxFieldDepth) {
      const reason = `is nested more than ${limits.maxFieldDepth} levels deep`;
      throw new InvalidFieldNameException(name, reason, limits.maxFieldDepth);
    }
    if (path.at(-1) === 'constructor') throw reserved('constructor', name);
    const step = toStep(bracketed ?? dotted!, name);
    if (!isTyped && typeof step === 'number') assertIndex(step, name, limits.maxFields);
    path.push(
      typeof step === 'number' && !Number.isSafeInteger(step) ? (bracketed ?? dotted!) : step,
    );
  }
  return path;
}

/** Formats a path as the field name that a client would send. */
export function formatFieldPath([root, ...steps]: readonly PathStep[]): string {
  return `${root}${steps.map((step) => `[${step ?? ''}]`).join('')}`;
}

export function assertIndex(index: number, name: string, maxIndex: number): void {
  if (index > maxIndex || !Number.isSafeInteger(index)) {
    throw new InvalidFieldNameException(name, 'has a list index that is too high', maxIndex);
  }
}

function toStep(text: string, name: string): PathStep {
  if (text === '') return null;
  return /^(?:0|[1-9]\d*)$/.test(text) ? Number(text) : safeKey(text, name);
}

function safeKey(key: string, name: string): string {
  if (key === '__proto__') throw reserved(key, name);
  return key;
}

function reserved(key: string, name: string): InvalidFieldNameException {
  return new InvalidFieldNameException(name, `uses the reserved key '${key}'`);
}
