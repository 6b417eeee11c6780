import { BadValueError } from './bad-value.error.js';
import { quote } from './client-text.js';

// Converts text to numbers without silent rounding. Form fields and JSON follow the same rules.

const DECIMAL = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;
const WHOLE = /^[+-]?\d+(?:\.0*)?$/;
/** A double preserves any number with at most this many digits, unless it is out of range. */
const SAFE_LENGTH = 15;
const MAX_PRECISION = 100;
/**
 * JSON writers print numbers from this size up with an exponent, so such a number cannot be a
 * rounded id.
 */
const FIRST_WITH_EXPONENT = 1e21;
/** Matches an escape, a quote, or text that is a number if it stands outside a JSON string. */
const JSON_PIECE = /\\.|"|-?\d[\d.e+-]*/gi;
const MAY_BE_INEXACT = /[\d.]{16}|\de/i;

/** Thrown for a number that would be rounded to a different one, as a long id would. */
export class InexactNumberError extends BadValueError {
  /** The keys that lead to the number. Callers that know them fill them in. */
  readonly path: (string | number)[] = [];

  constructor(what: string, advice = '') {
    super(`${what} is not a number that can be read without rounding${advice}`);
  }
}

/**
 * Parses a decimal number, or returns `undefined` if the text is not one. Throws if the number
 * would be rounded.
 */
export function parseNumber(text: string): number | undefined {
  if (!DECIMAL.test(text)) return undefined;
  if (!isExact(text)) throw new InexactNumberError(quote(text));
  return Number(text);
}

/** Throws if parsing would round any number in `json`, which must be valid JSON. */
export function assertExactNumbers(json: string): void {
  if (!MAY_BE_INEXACT.test(json)) return;
  replaceNumbers(json, (text) => {
    if (!isExact(text)) throw new InexactNumberError(quote(text), '; send it as a string');
    return text;
  });
}

/**
 * Throws if a number is so large that it may have been rounded. Used for JSON that another parser
 * has read, where the original text is not available.
 */
export function assertNotRounded(number: number): void {
  const size = Math.abs(number);
  if (size > Number.MAX_SAFE_INTEGER && (size < FIRST_WITH_EXPONENT || size === Infinity))
    throw new InexactNumberError(`the value near ${number}`, '; send it as a string');
}

/**
 * Replaces each number in `json`, which must be valid JSON. `replace` gets the number's text as it
 * was written.
 */
export function replaceNumbers(json: string, replace: (text: string) => string): string {
  let isInString = false;
  return json.replace(JSON_PIECE, (piece) => {
    if (piece === '"') isInString = !isInString;
    return isInString || piece === '"' ? piece : replace(piece);
  });
}

function isExact(text: string): boolean {
  const number = Number(text);
  // Refuse every unsafe integer. One long id in a few hundred is exact by chance, and accepting
  // those would only hide the client's mistake.
  if (WHOLE.test(text)) return Number.isSafeInteger(number);
  if (text.length <= SAFE_LENGTH && !/e/i.test(text)) return true;
  const digits = digitsOf(text);
  if (!Number.isFinite(number) || digits.length > MAX_PRECISION) return false;
  if (digits === digitsOf(`${number}`)) return true;
  // C and Swift print more digits than a double needs. Accept the text if all its digits match the
  // double's value.
  return digits === digitsOf(number.toPrecision(digits.length));
}

/**
 * Returns a number's significant digits, without the sign, the point, the exponent, and the zeros
 * at either end.
 */
function digitsOf(text: string): string {
  const digits = text.replace(/e.*|[+.-]/gi, '');
  let end = digits.length;
  while (digits[end - 1] === '0') end--;
  return digits.slice(0, end).replace(/^0+/, '');
}
