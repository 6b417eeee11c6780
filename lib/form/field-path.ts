import { InvalidFieldNameException } from '../exceptions/part.exceptions.js';
import type { Limits } from '../options/limits.js';

/** A key, a list index, or `null` for `[]`. */
export type PathStep = string | number | null;

const BRACKETED = /^[^[\]]+(?:\[[^[\]]*\])+$/;
const BRACKETED_OR_DOTTED = /^[^[\].]+(?:\[[^[\]]*\]|\.[^[\].]+)+$/;
const STEP = /\[([^\]]*)\]|\.([^[.]+)/g;

/** `photos` for `photos[]` and `photos[3]`; any other name as it is. */
export function listNameOf(name: string): string {
  if (!name.endsWith(']')) return name;
  const open = name.lastIndexOf('[');
  return open > 0 && /^\d*$/.test(name.slice(open + 1, -1)) ? name.slice(0, open) : name;
}

/** Sorts by index if every part has one, as in `photos[1]`; otherwise keeps the order sent. */
export function inListOrder<T extends { fieldName: string }>(parts: T[]): T[] {
  return parts.every(({ fieldName }) => listIndexOf(fieldName) !== undefined)
    ? parts.sort((a, b) => listIndexOf(a.fieldName)! - listIndexOf(b.fieldName)!)
    : parts;
}

function listIndexOf(name: string): number | undefined {
  const digits = name.slice(listNameOf(name).length + 1, -1);
  return digits === '' ? undefined : Number(digits);
}

/** Splits `a[b][0]`, and with `dots` also `a.b`. A name that is no such path is one key. */
export function parseFieldPath(name: string, limits: Limits, dots: boolean): PathStep[] {
  const isPath = dots ? BRACKETED_OR_DOTTED.test(name) : name.endsWith(']') && BRACKETED.test(name);
  const rootEnd = isPath ? name.search(dots ? /[[.]/ : /\[/) : name.length;
  const path: PathStep[] = [safeKey(name.slice(0, rootEnd), name)];
  if (!isPath) return path;

  for (const [, bracketed, dotted] of name.slice(rootEnd).matchAll(STEP)) {
    if (path.length > limits.maxFieldDepth) {
      const reason = `is nested more than ${limits.maxFieldDepth} levels deep`;
      throw new InvalidFieldNameException(name, reason, limits.maxFieldDepth);
    }
    if (path.at(-1) === 'constructor') throw reserved('constructor', name);
    path.push(toStep(bracketed ?? dotted!, name, limits));
  }
  return path;
}

/** Spells a path as a client would send it. */
export function formatFieldPath([root, ...steps]: readonly PathStep[]): string {
  return `${root}${steps.map((step) => `[${step ?? ''}]`).join('')}`;
}

function toStep(text: string, name: string, { maxFields }: Limits): PathStep {
  if (text === '') return null;
  if (!/^(?:0|[1-9]\d*)$/.test(text)) return safeKey(text, name);
  const index = Number(text);
  if (index > maxFields || !Number.isSafeInteger(index)) {
    throw new InvalidFieldNameException(name, 'has a list index that is too high', maxFields);
  }
  return index;
}

function safeKey(key: string, name: string): string {
  if (key === '__proto__') throw reserved(key, name);
  return key;
}

function reserved(key: string, name: string): InvalidFieldNameException {
  return new InvalidFieldNameException(name, `uses the reserved key '${key}'`);
}
