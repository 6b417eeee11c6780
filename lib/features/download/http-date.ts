const MONTHS = 'Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec'.split(' ');
const MONTH = `(?<month>${MONTHS.join('|')})`;
const TIME = String.raw`(?<time>\d\d:\d\d:\d\d)`;

/**
 * The three date formats of RFC 9110, section 5.6.7: the current one, RFC 850's, and that of C's
 * asctime(). All are in UTC.
 */
const FORMS = [
  String.raw`^\w{3}, (?<day>\d\d) ${MONTH} (?<year>\d{4}) ${TIME} GMT$`,
  String.raw`^\w{6,9}, (?<day>\d\d)-${MONTH}-(?<year>\d\d) ${TIME} GMT$`,
  String.raw`^\w{3} ${MONTH} (?<day>[ \d]\d) ${TIME} (?<year>\d{4})$`,
].map((form) => new RegExp(form));

/**
 * Parses an HTTP date into milliseconds since the epoch. Returns `NaN` for any other text, some of
 * which `Date.parse()` would accept.
 */
export function parseHttpDate(text: string | undefined): number {
  const found = text && FORMS.map((form) => form.exec(text)?.groups).find(Boolean);
  if (!found) return NaN;
  const { day, month, year, time } = found as Record<'day' | 'month' | 'year' | 'time', string>;
  const date = new Date(`${Number(day)} ${month} ${fullYear(year)} ${time} GMT`);
  // Date would roll 30 February over into March.
  return date.getUTCDate() === Number(day) ? date.getTime() : NaN;
}

/** Expands a two-digit year to the latest matching year that is at most 50 years ahead. */
function fullYear(year: string): number {
  if (year.length > 2) return Number(year);
  const latest = new Date().getUTCFullYear() + 50;
  return latest - ((latest - Number(year)) % 100);
}
