import type { ImageSize } from '../../../common/interfaces/part.interface.js';
import { Bits } from './bits.js';

const SEQUENCE_HEADER = 1;
const MAX_LENGTH_BYTES = 8;

/**
 * Returns the maximum frame size from each sequence header of an AV1 stream. The stream may be
 * truncated.
 */
export function sizesInAv1(stream: Buffer): ImageSize[] {
  const sizes: ImageSize[] = [];
  for (let at = 0; at < stream.length;) {
    const header = stream[at]!;
    at += header & 4 ? 2 : 1;
    const { length, start } = header & 2 ? lengthAt(stream, at) : { length: Infinity, start: at };
    at = start + length;
    const isWhole = at <= stream.length || length === Infinity;
    if (((header >> 3) & 15) === SEQUENCE_HEADER && isWhole)
      sizes.push(sizeInSequenceHeader(new Bits(stream.subarray(start, at))));
  }
  return sizes;
}

/**
 * Reads a LEB128 length (seven bits to a byte, low bits first), and where the data after it starts.
 */
function lengthAt(stream: Buffer, at: number): { length: number; start: number } {
  let length = 0;
  let count = 0;
  let byte;
  do {
    byte = stream[at + count] ?? 0;
    length += (byte & 0x7f) * 128 ** count;
    count++;
  } while (byte & 0x80 && count < MAX_LENGTH_BYTES);
  return { length, start: at + count };
}

/** Reads the maximum frame size from a sequence header (AV1 specification, section 5.5). */
function sizeInSequenceHeader(bits: Bits): ImageSize {
  bits.skip(4);
  const isReduced = bits.read(1);
  if (isReduced) bits.skip(5);
  else skipOperatingPoints(bits);
  const widthBits = bits.read(4) + 1;
  const heightBits = bits.read(4) + 1;
  return { width: bits.read(widthBits) + 1, height: bits.read(heightBits) + 1 };
}

function skipOperatingPoints(bits: Bits): void {
  const hasTiming = bits.read(1);
  const delayBits = hasTiming ? skipTiming(bits) : 0;
  const hasDisplayDelays = bits.read(1);
  for (let left = bits.read(5) + 1; left > 0; left--) {
    bits.skip(12);
    const hasTier = bits.read(5) > 7;
    if (hasTier) bits.skip(1);
    if (delayBits > 0 && bits.read(1)) bits.skip(2 * delayBits + 1);
    if (hasDisplayDelays && bits.read(1)) bits.skip(4);
  }
}

/**
 * Skips the timing and decoder model info. Returns how many bits a buffer delay takes, or 0 if
 * there is no decoder model.
 */
function skipTiming(bits: Bits): number {
  bits.skip(64);
  const hasInterval = bits.read(1);
  let zeros = 0;
  while (hasInterval && bits.read(1) === 0) zeros++;
  bits.skip(zeros < 32 ? zeros : 0);
  const hasDecoderModel = bits.read(1);
  if (!hasDecoderModel) return 0;
  const delayBits = bits.read(5) + 1;
  bits.skip(42);
  return delayBits;
}
