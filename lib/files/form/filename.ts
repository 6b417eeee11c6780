import { extname } from 'node:path/posix';
import { mimeTypes } from '../../common/utils/require-late.cjs';

const MAX_BYTES = 255;
const MAX_EXTENSION_LENGTH = 16;
const INVISIBLE = /[\p{Cc}\p{Cs}\p{Zl}\p{Zp}\p{Bidi_Control}\ufeff]/gu;
/** Compressed files keep the extension of what they hold, as in `rows.csv.gz`. */
const COMPRESSED = /^(?:gz|bz2|xz|zst)$/;
const WINDOWS_DEVICE = /^(?:con|prn|aux|nul|conin\$|conout\$|(?:com|lpt)[0-9¹²³]) *(?:\.|$)/i;

/** Removes the folders from a client's filename, whichever kind of slash separates them. */
export function baseName(filename: string): string {
  const name = filename.slice(Math.max(filename.lastIndexOf('/'), filename.lastIndexOf('\\')) + 1);
  return name === '.' || name === '..' ? '' : name;
}

/**
 * Returns a filename without its path, control characters or marks that reverse text, and shortened
 * to at most 255 bytes.
 */
export function visibleName(filename: string): string {
  return shorten(baseName(filename.replace(INVISIBLE, '')));
}

/**
 * Returns `filename` if it ends in one of `extensions`, and otherwise gives it the first. An ending
 * that is no known extension stays, since it may be part of the name, as in `scan 1.2`.
 */
export function withFittingExtension(filename: string, extensions: readonly string[] = []): string {
  const [best] = extensions;
  const lower = filename.toLowerCase();
  if (!best || !filename || extensions.some((each) => lower.endsWith(`.${each}`))) return filename;
  const ending = extname(lower);
  const isReplaced = Object.hasOwn(mimeTypes().types, ending.slice(1)) && !COMPRESSED.test(best);
  return shorten(`${isReplaced ? filename.slice(0, -ending.length) : filename}.${best}`);
}

export function safeFilename(filename: string): string {
  const name = trimForWindows(visibleName(filename.normalize()).replace(/[<>:"|?*]/g, '_'));
  return WINDOWS_DEVICE.test(name) ? trimForWindows(shorten(`_${name}`)) : name || 'file';
}

/** Trims a name, including the trailing dots and spaces that Windows would drop. */
function trimForWindows(name: string): string {
  let end = name.length;
  while (end > 0 && /[.\s]/.test(name[end - 1]!)) end--;
  return name.slice(0, end).trimStart();
}

function shorten(name: string): string {
  if (Buffer.byteLength(name) <= MAX_BYTES) return name;
  const extension = extname(name).length <= MAX_EXTENSION_LENGTH ? extname(name) : '';
  const room = new Uint8Array(MAX_BYTES - Buffer.byteLength(extension));
  // encodeInto stops at a whole character.
  return name.slice(0, new TextEncoder().encodeInto(name, room).read) + extension;
}
