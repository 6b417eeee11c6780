import { isJsonType } from '../../common/text/media-type.js';
import { looksLikeJson, parseJson, peekAtJson, tryParseJson } from '../../common/utils/json.js';
import { replaceNumbers } from '../../common/utils/numbers.js';
import { parseBoolean } from '../../common/utils/scalars.js';
import { withoutJsonMark } from './field-path.js';

// The rules by which a form's text stands for a list, an object or a checkbox. Parameters, classes
// and schemas all use them. `common/utils/scalars.ts` has the rules for numbers, booleans and
// dates.

/**
 * Reads a list that was sent as one text: a JSON array, or else a single item. Empty text gives
 * `undefined`. `isText` is false for the items of a JSON array, which have their types already.
 */
export function readList(text: string): { items: unknown[]; isText: boolean } | undefined {
  if (text === '') return undefined;
  const json = readIfJson(text);
  return Array.isArray(json) ? { items: json, isText: false } : { items: [text], isText: true };
}

/** Reads a list as `readList` does, but gives JSON numbers as strings, exactly as written. */
export function readListOfText(text: string): ReturnType<typeof readList> {
  const isJsonList = looksLikeJson(text) && Array.isArray(peekAtJson(text));
  if (isJsonList) return readList(replaceNumbers(text, (number) => `"${number}"`));
  return text === '' ? undefined : { items: [text], isText: true };
}

/**
 * Parses text that must be JSON. Returns `undefined` for blank text, and throws for invalid JSON.
 */
export function readJson(text: string): unknown {
  return text.trim() === '' ? undefined : parseJson(text);
}

/**
 * Parses text that is a JSON array or object. Any other text is returned unchanged, even if it
 * starts like JSON, as `[draft] title` does.
 */
export function readIfJson(text: string): unknown {
  return looksLikeJson(text) ? (tryParseJson(text) ?? text) : text;
}

/**
 * Reads a single value. `isJson` says that its Content-Type or name marks it as JSON: a quoted
 * string is then unquoted, and `null` gives `undefined`. The numbers in `json` may be rounded, so a
 * caller that passes `json` on must check them.
 */
export function readValue(
  text: string,
  isJson: boolean,
): { text: string; json?: unknown } | undefined {
  const json = isJson ? peekAtJson(text) : undefined;
  if (json === null) return undefined;
  return typeof json === 'string' ? { text: json } : { text, json };
}

export function isLabelledJson(part: { fieldName: string; contentType: string }): boolean {
  return isJsonType(part.contentType) || withoutJsonMark(part.fieldName) !== part.fieldName;
}

/**
 * Whether the values are the true and false pair of a ticked checkbox. Rails and ASP.NET send a
 * hidden `0` beside each checkbox, so a ticked one arrives twice.
 */
export function isTickedCheckbox(values: readonly unknown[]): boolean {
  const ticks = values.map(tickOf);
  return ticks.length === 2 && ticks.includes(true) && ticks.includes(false);
}

function tickOf(value: unknown): boolean | undefined {
  if (typeof value !== 'string') return undefined;
  return value === '' ? false : parseBoolean(value.trim());
}

/**
 * Returns `agree` for `_agree`, Spring's marker that a checkbox `agree` was on the page. Returns
 * `undefined` for a name that is not a marker.
 */
export function markedNameOf(name: string): string | undefined {
  return name.length > 1 && name.startsWith('_') ? name.slice(1) : undefined;
}

/**
 * Returns the text to use when a checkbox's marker was sent without its value: `[]` for a list,
 * `false` for a boolean, and `undefined` for any other type.
 */
export function untickedText(target: { isList: boolean; isBoolean: boolean }): string | undefined {
  if (target.isList) return '[]';
  return target.isBoolean ? 'false' : undefined;
}
