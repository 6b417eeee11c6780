import { BadValueError } from './bad-value.error.js';
import { describeError } from './client-text.js';
import { assertExactNumbers } from './numbers.js';

/**
 * The deepest nesting that is accepted. Validators and serializers recurse, and far deeper JSON
 * would overflow the stack.
 */
const MAX_JSON_DEPTH = 100;

export function parseJson(text: string): unknown {
  const value = parseHarmless(text);
  assertExactNumbers(text);
  return value;
}

/**
 * Parses JSON, or returns `undefined` if the text is not acceptable JSON, such as `[draft] title`.
 * Still throws for a number that would be rounded.
 */
export function tryParseJson(text: string): unknown {
  const value = peekAtJson(text);
  if (value !== undefined) assertExactNumbers(text);
  return value;
}

/**
 * Parses JSON as `tryParseJson()` does, but lets numbers be rounded. Use it only to inspect a value
 * that is not passed to the app.
 */
export function peekAtJson(text: string): unknown {
  try {
    return parseHarmless(text);
  } catch (error) {
    if (error instanceof BadValueError) return undefined;
    throw error;
  }
}

function parseHarmless(text: string): unknown {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch (error) {
    throw new BadValueError(`it is not valid JSON (${describeError(error)})`, { cause: error });
  }
  assertSafeJson(value);
  return value;
}

export function looksLikeJson(text: string): boolean {
  return /^\s*[[{]/.test(text);
}

/**
 * Throws if a parsed JSON value is nested too deeply or has a `__proto__` key. Calls `checkNumber`
 * with each number in the value.
 */
export function assertSafeJson(
  value: unknown,
  checkNumber?: (number: number) => void,
  depth = 1,
): void {
  if (typeof value === 'number') checkNumber?.(value);
  if (typeof value !== 'object' || value === null) return;
  if (depth > MAX_JSON_DEPTH)
    throw new BadValueError(`its JSON is over ${MAX_JSON_DEPTH} levels deep`);
  // A `__proto__` key does no harm in JSON.parse(), but does in a later Object.assign() or merge.
  if (Object.hasOwn(value, '__proto__'))
    throw new BadValueError("its JSON has the key '__proto__'");
  for (const item of Object.values(value)) assertSafeJson(item, checkNumber, depth + 1);
}

export function isJsonObject(text: string): boolean {
  return /^\s*\{/.test(text) && peekAtJson(text) !== undefined;
}
