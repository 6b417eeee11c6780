import type { ImageSize } from '../../../common/interfaces/part.interface.js';
import { applyOrientation, type SizeResult } from './size-reader.js';

const START = Buffer.of(0xff, 0xd8, 0xff);
const EXIF_PREFIX = Buffer.from('Exif\0\0');
const APP1 = 0xe1;
const END_OF_IMAGE = 0xd9;
const START_OF_SCAN = 0xda;
/** The markers between C0 and CF that do not start a frame. */
const TABLES = [0xc4, 0xc8, 0xcc];

/**
 * Reads a JPEG's size, with its Exif orientation applied. Like libjpeg, the function reads up to
 * the first scan, and uses the first Exif block.
 */
export function readJpegSize(head: Buffer): SizeResult | undefined {
  if (!head.subarray(0, START.length).equals(START)) return undefined;
  let size: ImageSize | undefined;
  let exif: Buffer | undefined;
  let needsMore = true;
  for (const { marker, content } of segmentsOf(head)) {
    needsMore = marker !== START_OF_SCAN && marker !== END_OF_IMAGE;
    if (!needsMore) break;
    if (marker >> 4 === 0xc && !TABLES.includes(marker) && content.length >= 5)
      size ??= { width: content.readUInt16BE(3), height: content.readUInt16BE(1) };
    if (marker === APP1 && content.subarray(0, EXIF_PREFIX.length).equals(EXIF_PREFIX))
      exif ??= content.subarray(EXIF_PREFIX.length);
  }
  return { size: size && applyOrientation(size, exif), needsMore };
}

/** Yields a JPEG's segments, and skips any bytes between them. The last may be truncated. */
function* segmentsOf(head: Buffer): Iterable<{ marker: number; content: Buffer }> {
  let at = 2;
  while (at + 4 <= head.length) {
    const marker = head[at + 1]!;
    if (head[at] !== 0xff || !opensSegment(marker)) {
      at++;
      continue;
    }
    const end = at + 2 + Math.max(head.readUInt16BE(at + 2), 2);
    yield { marker, content: head.subarray(at + 4, end) };
    at = end;
  }
}

/** Whether a marker starts a segment. Padding, a stuffed zero and standalone markers do not. */
function opensSegment(marker: number): boolean {
  return marker > 0x01 && marker !== 0xff && (marker < 0xd0 || marker > 0xd8);
}
