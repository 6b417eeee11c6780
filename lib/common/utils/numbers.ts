import { BadValueError } from './bad-value.error.js';
import { quote } from './client-text.js';

// The one way from text to a number, for fields and for JSON alike.

const DECIMAL = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;
const WHOLE = /^[+-]?\d+(?:\.0*)?$/;
/** A double holds any number with this few digits, unless it is out of range. */
const SAFE_LENGTH = 15;
const MAX_PRECISION = 100;
/** From here on, JSON writers use an exponent, so that a number cannot be taken for an id. */
const FIRST_WITH_EXPONENT = 1e21;
/** An escape, a quote, or what is a number if it stands outside a string. */
const JSON_PIECE = /\\.|"|-?\d[\d.e+-]*/gi;
const MAY_BE_INEXACT = /[\d.]{16}|\de/i;

/** A number that would come out as a neighbouring one, as a long id does. */
export class InexactNumberError extends BadValueError {
  /** Where it stands, for those who know. */
  readonly path: (string | number)[] = [];

  constructor(what: string, advice = '') {
    super(`${what} is not a number that can be read without rounding${advice}`);
  }
}

/** `undefined` for text that is no number. Throws for one that would be rounded. */
export function parseNumber(text: string): number | undefined {
  if (!DECIMAL.test(text)) return undefined;
  if (!isExact(text)) throw new InexactNumberError(quote(text));
  return Number(text);
}

/** Takes valid JSON. */
export function assertExactNumbers(json: string): void {
  if (!MAY_BE_INEXACT.test(json)) return;
  replaceNumbers(json, (text) => {
    if (!isExact(text)) throw new InexactNumberError(quote(text), '; send it as a string');
    return text;
  });
}

/** For a number whose text we never saw. */
export function assertNotRounded(number: number): void {
  const size = Math.abs(number);
  if (size > Number.MAX_SAFE_INTEGER && (size < FIRST_WITH_EXPONENT || size === Infinity))
    throw new InexactNumberError(`the value near ${number}`, '; send it as a string');
}

/** Takes valid JSON, and gives each number as it was written. */
export function replaceNumbers(json: string, replace: (text: string) => string): string {
  let isInString = false;
  return json.replace(JSON_PIECE, (piece) => {
    if (piece === '"') isInString = !isInString;
    return isInString || piece === '"' ? piece : replace(piece);
  });
}

function isExact(text: string): boolean {
  const number = Number(text);
  // One long id in a few hundred is exact by chance. Taking those would only hide the mistake.
  if (WHOLE.test(text)) return Number.isSafeInteger(number);
  if (text.length <= SAFE_LENGTH && !/e/i.test(text)) return true;
  const digits = digitsOf(text);
  if (!Number.isFinite(number) || digits.length > MAX_PRECISION) return false;
  if (digits === digitsOf(`${number}`)) return true;
  // C and Swift print more digits than a double needs, and all of them are the double's own.
  return digits === digitsOf(number.toPrecision(digits.length));
}

/** Without the sign, the point, the exponent, and the zeros at either end. */
function digitsOf(text: string): string {
  const digits = text.replace(/e.*|[+.-]/gi, '');
  let end = digits.length;
  while (digits[end - 1] === '0') end--;
  return digits.slice(0, end).replace(/^0+/, '');
}
