import type { Formats } from './formats.js';
import { startsWithTwoMp3Frames } from './mp3-frames.js';

export interface Signature {
  readonly mime: string;
  readonly ext: string;
}

/** What `file-type` needs to see. */
export const HEAD_SIZE = 4100;
/** ID3 tags hold cover art. What lies behind a longer one is not waited for. */
const MAX_TAG_SIZE = 2 * 1024 * 1024;
const ID3_HEADER_SIZE = 10;
const MAX_TAG_PADDING = 64 * 1024;

const TIFF_STARTS = ['II*\0', 'MM\0*'];
/** Scripts that print a PDF often put a line end or a byte-order mark before it. */
const LATE_PDF = /^(?:\xef\xbb\xbf)?[ \t\r\n]{0,1000}%PDF-/;

/** How many bytes the verdict needs, as far as `start` tells. Ask again once they are there. */
export function headSizeOf(start: Buffer): number {
  const end = endOfTags(start) || endOfZeros(start, 0);
  return end > MAX_TAG_SIZE ? HEAD_SIZE : end + HEAD_SIZE;
}

/** At least the first `size` bytes of a file, or as many as there are so far. */
export type ReadStart = (size: number) => Promise<Buffer>;

/** Reads what the verdict needs. What has arrived may ask for more, as an audio file's tags do. */
export async function readHead(read: ReadStart, size = HEAD_SIZE): Promise<Buffer> {
  const head = await read(size);
  const needed = headSizeOf(head);
  return needed > size ? readHead(read, needed) : head;
}

/** Where the sound starts, behind any ID3 tags and the zeros that follow them. */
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

/** The format that a file's first bytes announce. */
export async function signatureOf(
  head: Buffer,
  { fileType }: Formats,
): Promise<Signature | undefined> {
  const heif = heifByBrands(head);
  if (heif) return heif;
  // It throws, or gives up, when a header points past the bytes it was given. Most TIFFs do that.
  const found = await fileType.fileTypeFromBuffer(head).catch(() => undefined);
  if (found)
    return { mime: found.mime.split(';')[0]!.toLowerCase(), ext: found.ext.split('.').at(-1)! };
  // Removing a tag can leave its padding.
  if (startsWithTwoMp3Frames(head.subarray(endOfZeros(head, 0))))
    return { mime: 'audio/mpeg', ext: 'mp3' };
  const start = head.toString('latin1', 0, 1024);
  if (TIFF_STARTS.includes(start.slice(0, 4))) return { mime: 'image/tiff', ext: 'tif' };
  if (start.startsWith('PK\x03\x04')) return { mime: 'application/zip', ext: 'zip' };
  return LATE_PDF.test(start) ? { mime: 'application/pdf', ext: 'pdf' } : undefined;
}

/** `mif1` to `mif3` say only that a file holds pictures. Its other brands say how they are coded. */
function heifByBrands(head: Buffer): Signature | undefined {
  if (!/^ftypmif[1-3]/.test(head.toString('latin1', 4, 12))) return undefined;
  const brands = head.toString('latin1', 12, head.readUInt32BE()).match(/.{4}/gs) ?? [];
  const ext = ['avif', 'heic'].find((codec) => brands.some((brand) => brand === codec)) ?? 'heif';
  // `file-type` knows `mif1`, and calls all such files HEIF.
  const isKnown = head[11] === 0x31 && ext !== 'avif';
  return isKnown ? undefined : { mime: `image/${ext}`, ext };
}

/** Whether the first bytes of a WebM or MP4 file list sound, and no picture. */
export function isSoundOnly(head: Buffer): boolean {
  const text = head.toString('latin1');
  return (
    /\x86[\x80-\xa0]A_[A-Z]|hdlr.{8}soun/s.test(text) &&
    !/\x86[\x80-\xa0]V_[A-Z]|hdlr.{8}vide/s.test(text) &&
    isTrackListWhole(text)
  );
}

/** A second track may be listed past the bytes that we have. */
function isTrackListWhole(text: string): boolean {
  const at = text.indexOf('moov');
  return (
    at < 4 || at - 4 + Buffer.from(text.slice(at - 4, at), 'latin1').readUInt32BE() <= text.length
  );
}
