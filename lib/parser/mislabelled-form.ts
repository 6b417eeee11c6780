import type { ParserInput } from '../common/interfaces/parser.interface.js';
import { ParseError } from '../common/text/parse.error.js';

/** How many bytes show a form: its boundary, and its first part's headers. */
const START_SIZE = 1024;
/** Matches the first four bytes of a form, or fewer that can still become them. */
const MAY_BE_FORM = /^(?:\r\n)?(?:--|-?$)|^\r$/;
const DELIMITER = /^(?:\r\n)?--[^\r\n]+\r\n/;
const FORM_HEADERS = /^(?:[\w-]+:[^\r\n]*\r\n)*content-disposition:\s*form-data/i;
const EMPTY_FORM = /^-{2,}[\w=][\w=-]*--(?:\r\n)?$/;

/**
 * Passes a raw body on to `file`, but throws if the body is a form. A client that sends FormData
 * and sets the Content-Type by hand loses the boundary, and its form would be stored as the file.
 */
export function refuseForm(file: ParserInput, isLabelledMultipart: boolean): ParserInput {
  let held: Buffer | undefined = Buffer.alloc(0);

  function release(start: Buffer): void {
    held = undefined;
    if (isForm(start.toString('latin1', 0, START_SIZE), isLabelledMultipart))
      throw new ParseError(
        'it holds a whole form, but the Content-Type has no boundary; ' +
          'let the HTTP client set that header for a form',
      );
    file.write(start);
  }

  return {
    write(chunk) {
      if (!held) return file.write(chunk);
      held = held.length > 0 ? Buffer.concat([held, chunk]) : chunk;
      if (held.length >= START_SIZE || !MAY_BE_FORM.test(held.toString('latin1', 0, 4)))
        release(held);
    },
    end() {
      if (held) release(held);
      file.end();
    },
  };
}

function isForm(start: string, isLabelledMultipart: boolean): boolean {
  if (EMPTY_FORM.test(start)) return true;
  const delimiter = DELIMITER.exec(start)?.[0];
  if (delimiter === undefined) return false;
  return isLabelledMultipart || FORM_HEADERS.test(start.slice(delimiter.length));
}
