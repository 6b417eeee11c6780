import type { SizeResult } from './size-reader.js';

const HEADER_SIZE = 13;
const DESCRIPTOR_SIZE = 9;
const FRAME = 0x2c;
const EXTENSION = 0x21;
const TRAILER = 0x3b;
const COMMENT = 0xfe;

/**
 * Reads a GIF's size: its logical screen, enlarged to hold the first frame. Decoders enlarge the
 * screen in the same way, and crop later frames.
 */
export function readGifSize(head: Buffer): SizeResult | undefined {
  if (head.length < HEADER_SIZE || !/^GIF8[79]a/.test(head.toString('latin1', 0, 6)))
    return undefined;
  const screen = { width: head.readUInt16LE(6), height: head.readUInt16LE(8) };
  const flags = head[10]!;
  let at = HEADER_SIZE + (flags & 0x80 ? 6 << (flags & 7) : 0);
  while (at < head.length && head[at] !== FRAME) {
    if (head[at] === TRAILER) return { size: screen };
    if (head[at] !== EXTENSION) at++;
    // If an extension other than a comment starts with an empty block, decoders disagree on where
    // it ends, and so on which frame is the first.
    else if (head[at + 1] !== COMMENT && head[at + 2] === 0) return {};
    else at = endOfBlocks(head, at + 2);
  }
  if (at + DESCRIPTOR_SIZE > head.length) return { needsMore: true };
  const farEdge = (offset: number): number =>
    head.readUInt16LE(at + offset) + head.readUInt16LE(at + offset + 4);
  return {
    size: {
      width: Math.max(screen.width, farEdge(1)),
      height: Math.max(screen.height, farEdge(3)),
    },
  };
}

function endOfBlocks(head: Buffer, start: number): number {
  let at = start;
  while (head[at]) at += head[at]! + 1;
  return at + 1;
}
