import { applyOrientation, type SizeResult } from './size-reader.js';

const SIGNATURE = Buffer.from('\x89PNG\r\n\x1a\n', 'latin1');
const END_OF_SIZE = 24;
const CHUNK_HEADER = 8;
const CHECKSUM = 4;

/**
 * Reads a PNG's size. An Exif orientation is applied only if it comes before the pixel data, as in
 * browsers and sharp.
 */
export function readPngSize(head: Buffer): SizeResult | undefined {
  if (!head.subarray(0, SIGNATURE.length).equals(SIGNATURE)) return undefined;
  if (head.length < END_OF_SIZE || head.toString('latin1', 12, 16) !== 'IHDR') return {};
  const size = { width: head.readUInt32BE(16), height: head.readUInt32BE(20) };
  for (let at = SIGNATURE.length; at + CHUNK_HEADER <= head.length;) {
    const type = head.toString('latin1', at + 4, at + CHUNK_HEADER);
    const end = at + CHUNK_HEADER + head.readUInt32BE(at);
    if (type === 'IDAT') return { size };
    if (type === 'eXIf') {
      const exif = head.subarray(at + CHUNK_HEADER, end);
      return { size: applyOrientation(size, exif), needsMore: end > head.length };
    }
    at = end + CHECKSUM;
  }
  return { size, needsMore: true };
}
