const MAX_NAME_LENGTH = 100;
export const MAX_MESSAGE_LENGTH = 300;
/**
 * The length at which a file's location is cut in a log line. Any key fits, so that the file can be
 * found from the log.
 */
export const MAX_LOCATION_LENGTH = 2000;
const MAX_LOG_LINES = 200;
const UPLOAD_TOKEN = /mpt\d{1,3}\.ey[\w-]{20,}(?:\.[\w-]*)?/g;
const UNPRINTABLE = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu;

/**
 * Shortens client text for an error message or a log line, and replaces upload tokens in it with
 * `[token]`.
 */
export function clip(sent: string, maxLength = MAX_NAME_LENGTH): string {
  const text = sent.replace(UPLOAD_TOKEN, '[token]');
  return text.length > maxLength ? `${text.slice(0, maxLength).replace(/\p{Cs}$/u, '')}…` : text;
}

/**
 * Shortens text as `clip()` does, and escapes the characters that could start a new log line or
 * control a terminal.
 */
export function printable(text: string, maxLength?: number): string {
  return clip(text, maxLength).replace(
    UNPRINTABLE,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

export function quote(text: string): string {
  return `'${printable(text)}'`;
}

/**
 * Returns the start of an error message about a file. Includes the filename, since a list may hold
 * many files under one part name.
 */
export function theFile(part: string, filename: string | undefined): string {
  return `The file ${filename ? `${quote(filename)} ` : ''}in part ${quote(part)}`;
}

/**
 * Returns the message of a thrown value, shortened and escaped because it may repeat client text.
 */
export function describeError(error: unknown): string {
  const message = (error as { message?: unknown } | null | undefined)?.message;
  return printable(typeof message === 'string' ? message : String(error), MAX_MESSAGE_LENGTH);
}

/**
 * Returns the most telling line of an error whose message is a whole log, as sharp's are. The line
 * chosen is the first that is not repeated, ignoring numbers.
 */
export function gistOfError(error: unknown): string {
  const message = (error as { message?: unknown } | null | undefined)?.message;
  if (typeof message !== 'string') return describeError(error);
  const lines = message.split('\n', MAX_LOG_LINES).filter((line) => line.trim() !== '');
  const shapes = lines.map((line) => line.replace(/\d+/g, ''));
  const at = shapes.findIndex((shape) => shapes.indexOf(shape) === shapes.lastIndexOf(shape));
  return printable(lines[Math.max(at, 0)] ?? '', MAX_MESSAGE_LENGTH);
}
