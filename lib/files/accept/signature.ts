import type { Formats } from './formats.js';
import { startOfMp3Frames, startsWithTwoMp3Frames } from './mp3-frames.js';
import { dangerOfText } from './runnable.js';

export interface Signature {
  readonly mime: string;
  readonly ext: string;
  /** Whether the file may also pass as a format that has no signature. */
  readonly isWeak?: boolean;
}

/** How many of a file's first bytes `file-type` needs. */
export const HEAD_SIZE = 4100;
/** The longest ID3 tag to read past. Tags can be large, since they hold cover art. */
const MAX_TAG_SIZE = 2 * 1024 * 1024;
const ID3_HEADER_SIZE = 10;
const MAX_TAG_PADDING = 64 * 1024;

const TIFF_STARTS = ['II*\0', 'MM\0*'];
/** The recordings that `file-type` does not know. */
const RECORDINGS: [start: RegExp, mime: string, ext: string][] = [
  [/^(?:RF64|BW64).{4}WAVE/s, 'audio/wav', 'wav'],
  [/^riff\.\x91\xcf.{17}wave/s, 'audio/x-w64', 'w64'],
  [/^caff\0.\0\0/s, 'audio/x-caf', 'caf'],
  [/^\.snd\0\0/, 'audio/basic', 'au'],
  [/^TTA1.\0/s, 'audio/x-tta', 'tta'],
  [/^DKIF\0\0/, 'video/x-ivf', 'ivf'],
];
/** Matches a PDF header after white space or a byte-order mark, which scripts often print first. */
const LATE_PDF = /^(?:\xef\xbb\xbf)?[ \t\r\n]{0,1000}%PDF-/;

/**
 * Returns how many bytes type detection needs, as far as `start` shows. Call it again once those
 * bytes have arrived, since the number can grow.
 */
export function headSizeOf(start: Buffer): number {
  const end = endOfTags(start) || endOfZeros(start, 0);
  return end > MAX_TAG_SIZE ? HEAD_SIZE : end + HEAD_SIZE;
}

/** Returns at least the first `size` bytes of a file, or as many as there are so far. */
export type ReadStart = (size: number) => Promise<Buffer>;

/** Reads the bytes that type detection needs. Reads again if they call for more, as ID3 tags do. */
export async function readHead(read: ReadStart, size = HEAD_SIZE): Promise<Buffer> {
  const head = await read(size);
  const needed = headSizeOf(head);
  return needed > size ? readHead(read, needed) : head;
}

/**
 * Returns the offset after any ID3 tags and the zeros that follow them, or 0 if there is no tag.
 */
export function endOfTags(head: Buffer): number {
  let at = 0;
  for (let tags = 0; tags < 4 && isTagAt(head, at); tags++) {
    const size = [6, 7, 8, 9].reduce((sum, offset) => sum * 128 + head[at + offset]!, 0);
    const hasFooter = (head[at + 5]! & 0x10) !== 0;
    at += ID3_HEADER_SIZE * (hasFooter ? 2 : 1) + size;
    if (at > MAX_TAG_SIZE) break;
    at = endOfZeros(head, at);
  }
  return at;
}

function endOfZeros(head: Buffer, start: number): number {
  let at = start;
  while (at < start + MAX_TAG_PADDING && head[at] === 0) at++;
  return at;
}

function isTagAt(head: Buffer, at: number): boolean {
  const header = head.subarray(at, at + ID3_HEADER_SIZE);
  if (header[0] !== 0x49 || header.length < ID3_HEADER_SIZE) return false;
  return (
    header.toString('latin1', 0, 3) === 'ID3' &&
    header[3]! <= 4 &&
    header.subarray(6).every((byte) => byte < 0x80)
  );
}

/** Returns the type and extension that a file's first bytes indicate, or `undefined` if unknown. */
export async function signatureOf(
  head: Buffer,
  { fileType }: Formats,
): Promise<Signature | undefined> {
  const heif = heifByBrands(head);
  if (heif) return heif;
  // `file-type` throws, or gives up, when a header points past the bytes it was given, as the
  // headers of most TIFFs do.
  const found = await fileType.fileTypeFromBuffer(head).catch(() => undefined);
  // The middle of an MP3 frame can look like the two bytes that start another kind of frame.
  const isMisread = /^(?:aac|mp[12])$/.test(found?.ext ?? '') && isCutMp3(head);
  if (found && !isMisread)
    return { mime: found.mime.split(';')[0]!.toLowerCase(), ext: found.ext.split('.').at(-1)! };
  // Removing an ID3 tag from an MP3 can leave the tag's zero padding before the first frame.
  if (startsWithTwoMp3Frames(head.subarray(endOfZeros(head, 0))))
    return { mime: 'audio/mpeg', ext: 'mp3' };
  const start = head.toString('latin1', 0, 1024);
  if (TIFF_STARTS.includes(start.slice(0, 4))) return { mime: 'image/tiff', ext: 'tif' };
  if (start.startsWith('PK\x03\x04')) return { mime: 'application/zip', ext: 'zip' };
  if (LATE_PDF.test(start)) return { mime: 'application/pdf', ext: 'pdf' };
  const [, mime, ext] = RECORDINGS.find(([pattern]) => pattern.test(start)) ?? [];
  if (mime && ext) return { mime, ext, isWeak: true };
  return isCutMp3(head) ? { mime: 'audio/mpeg', ext: 'mp3', isWeak: true } : undefined;
}

/** Whether `head` starts in the middle of an MP3 frame, as a recording of a stream does. */
function isCutMp3(head: Buffer): boolean {
  const at = startOfMp3Frames(head);
  return at !== undefined && !dangerOfText(head.toString('utf8', 0, at));
}

/**
 * Identifies an ISO media file whose major brand is `mif1` to `mif3`. Those brands say only that
 * the file holds images, so its compatible brands give the codec. Returns `undefined` for other
 * files, and for those that are left to `file-type`.
 */
function heifByBrands(head: Buffer): Signature | undefined {
  if (!/^ftypmif[1-3]/.test(head.toString('latin1', 4, 12))) return undefined;
  const brands = head.toString('latin1', 12, head.readUInt32BE()).match(/.{4}/gs) ?? [];
  const ext = ['avif', 'heic'].find((codec) => brands.some((brand) => brand === codec)) ?? 'heif';
  // `file-type` knows `mif1`, and calls all such files HEIF.
  const isKnown = head[11] === 0x31 && ext !== 'avif';
  return isKnown ? undefined : { mime: `image/${ext}`, ext };
}
