const MAX_NAME_LENGTH = 100;
export const MAX_MESSAGE_LENGTH = 300;
/** Long enough for any key, so that the log leads to the file. */
export const MAX_LOCATION_LENGTH = 2000;
const MAX_LOG_LINES = 200;
const UPLOAD_TOKEN = /mpt\d{1,3}\.ey[\w-]{20,}(?:\.[\w-]*)?/g;
const UNPRINTABLE = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu;

/** Cuts client text to a length fit for an error or a log line, and leaves upload tokens out. */
export function clip(sent: string, maxLength = MAX_NAME_LENGTH): string {
  const text = sent.replace(UPLOAD_TOKEN, '[token]');
  return text.length > maxLength ? `${text.slice(0, maxLength).replace(/\p{Cs}$/u, '')}…` : text;
}

/** Also escapes what could start a new log line or drive a terminal. */
export function printable(text: string, maxLength?: number): string {
  return clip(text, maxLength).replace(
    UNPRINTABLE,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

export function quote(text: string): string {
  return `'${printable(text)}'`;
}

/** Names the file too, since a list may hold many under one part name. */
export function theFile(part: string, filename: string | undefined): string {
  return `The file ${filename ? `${quote(filename)} ` : ''}in part ${quote(part)}`;
}

/** The message of something thrown, which may repeat client text. */
export function describeError(error: unknown): string {
  const message = (error as { message?: unknown } | null | undefined)?.message;
  return printable(typeof message === 'string' ? message : String(error), MAX_MESSAGE_LENGTH);
}

/** For an error whose message is a log, as sharp's are: its first line that is not a repeated one. */
export function gistOfError(error: unknown): string {
  const message = (error as { message?: unknown } | null | undefined)?.message;
  if (typeof message !== 'string') return describeError(error);
  const lines = message.split('\n', MAX_LOG_LINES).filter((line) => line.trim() !== '');
  const shapes = lines.map((line) => line.replace(/\d+/g, ''));
  const at = shapes.findIndex((shape) => shapes.indexOf(shape) === shapes.lastIndexOf(shape));
  return printable(lines[Math.max(at, 0)] ?? '', MAX_MESSAGE_LENGTH);
}
