import { isJsonType } from '../../common/text/media-type.js';
import { looksLikeJson, parseJson, peekAtJson, tryParseJson } from '../../common/utils/json.js';
import { replaceNumbers } from '../../common/utils/numbers.js';
import { parseBoolean } from '../../common/utils/scalars.js';
import { withoutJsonMark } from './field-path.js';

// How text from a form stands for a list, an object or a checkbox. Parameters, classes and schemas
// all read it by these rules. `utils/scalars.ts` has those for numbers, booleans and dates.

/** A list that came as one text. Inside JSON, a string is a string, so its items are not text. */
export function readList(text: string): { items: unknown[]; isText: boolean } | undefined {
  if (text === '') return undefined;
  const json = readIfJson(text);
  return Array.isArray(json) ? { items: json, isText: false } : { items: [text], isText: true };
}

/** The same, with the numbers in a JSON list as strings, just as they were written. */
export function readListOfText(text: string): ReturnType<typeof readList> {
  const isJsonList = looksLikeJson(text) && Array.isArray(peekAtJson(text));
  if (isJsonList) return readList(replaceNumbers(text, (number) => `"${number}"`));
  return text === '' ? undefined : { items: [text], isText: true };
}

/** Text where only JSON can be meant. Blank text is absent, and any other must parse. */
export function readJson(text: string): unknown {
  return text.trim() === '' ? undefined : parseJson(text);
}

/** Text that may be a JSON list or object, or may only start like one, as `[draft] title` does. */
export function readIfJson(text: string): unknown {
  return looksLikeJson(text) ? (tryParseJson(text) ?? text) : text;
}

/**
 * One value, which its type or name may label as JSON: then a string is quoted, and `null` is absent.
 * Whoever hands `json` over must check its numbers.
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

/** Rails and ASP.NET send a hidden `0` beside each checkbox, so a ticked one arrives twice. */
export function isTickedCheckbox(values: readonly unknown[]): boolean {
  const ticks = values.map(tickOf);
  return ticks.length === 2 && ticks.includes(true) && ticks.includes(false);
}

function tickOf(value: unknown): boolean | undefined {
  if (typeof value !== 'string') return undefined;
  return value === '' ? false : parseBoolean(value.trim());
}

/** For Spring's `_agree`, which says that a checkbox `agree` was on the page: that name. */
export function markedNameOf(name: string): string | undefined {
  return name.length > 1 && name.startsWith('_') ? name.slice(1) : undefined;
}

/** The text that stands for a marked name that was not sent, if checkboxes can fill that name. */
export function untickedText(target: { isList: boolean; isBoolean: boolean }): string | undefined {
  if (target.isList) return '[]';
  return target.isBoolean ? 'false' : undefined;
}
