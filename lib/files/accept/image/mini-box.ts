// The `mini` box, which replaces `meta` in small HEIF and AVIF files: ISO/IEC 23008-12, annex O.
import type { ImageSize } from '../../../common/interfaces/part.interface.js';
import { Bits } from './bits.js';
import { FIRST_SIDEWAYS_ORIENTATION } from './size-reader.js';

/** How many bits give the position of the colour samples, by the kind of subsampling. */
const CHROMA_POSITION_BITS = [0, 2, 1, 0];

/** A picture that is decoded with a file: the main one, its alpha or its gain map. */
interface CodedPicture {
  readonly config: Buffer;
  readonly data: Buffer;
}

export interface MiniBox {
  readonly size: ImageSize;
  readonly isSideways: boolean;
  /** The type of the pictures' codec, if the box names it. Otherwise the file's brand does. */
  readonly codec: string | undefined;
  readonly pictures: readonly CodedPicture[];
  /** The length of the box's content, going by the lengths that it lists. */
  readonly length: number;
}

/** Reads a `mini` box's content, or its start. Throws a RangeError if its header is cut short. */
export function readMiniBox(content: Buffer): MiniBox {
  const bits = new Bits(content);
  const flag = (): boolean => bits.read(1) === 1;
  if (bits.read(2) !== 0) throw new RangeError('A mini box has an unknown version');
  const [hasCodecTypes, isFloat, , hasAlpha, hasColours, isHdr, hasIcc, hasExif, hasXmp] =
    Array.from({ length: 9 }, flag);
  const subsampling = bits.read(2);
  const orientation = bits.read(3) + 1;
  const sideBits = flag() ? 15 : 7;
  const size = { width: bits.read(sideBits) + 1, height: bits.read(sideBits) + 1 };
  bits.skip(CHROMA_POSITION_BITS[subsampling]!);
  skipBitDepth(bits, isFloat!);
  bits.skip((hasAlpha ? 1 : 0) + (hasColours ? 24 : 0));
  const letter = (): string => String.fromCharCode(bits.read(8));
  const codec = hasCodecTypes ? Array.from({ length: 8 }, letter).join('').slice(0, 4) : undefined;
  const gainMap = isHdr ? readHdr(bits, sideBits) : undefined;

  const hasMetadata = [hasIcc, hasExif, hasXmp, gainMap].some(Boolean);
  const metadataBits = hasMetadata && flag() ? 20 : 10;
  const configBits = flag() ? 12 : 3;
  const dataBits = flag() ? 28 : 15;
  const metadata = (isThere?: boolean): number => (isThere ? bits.read(metadataBits) + 1 : 0);
  const extraPicture = (isThere: unknown): { data: number; config: number } => {
    const data = isThere ? bits.read(dataBits) : 0;
    return { data, config: data > 0 ? bits.read(configBits) : 0 };
  };
  const profiles = metadata(hasIcc) + metadata(gainMap?.hasIcc);
  const gainMetadata = gainMap ? bits.read(metadataBits) : 0;
  const gain = extraPicture(gainMap);
  const main = { config: bits.read(configBits), data: bits.read(dataBits) + 1 };
  const alpha = extraPicture(hasAlpha);
  bits.skip(hasExif || hasXmp ? 1 : 0);
  const trailing = metadata(hasExif) + metadata(hasXmp);

  let at = bits.bytesRead;
  function take(length: number): Buffer {
    at += length;
    return content.subarray(at - length, at);
  }
  const configs = new Map([main, alpha, gain].map((each) => [each, take(each.config)]));
  take(profiles + gainMetadata);
  const pictures = [alpha, gain, main].map((each) => ({
    config: configs.get(each)!,
    data: take(each.data),
  }));
  const isSideways = orientation >= FIRST_SIDEWAYS_ORIENTATION;
  return { size, isSideways, codec, pictures, length: at + trailing };
}

function skipBitDepth(bits: Bits, isFloat: boolean): void {
  if (isFloat) bits.skip(2);
  else if (bits.read(1)) bits.skip(3);
}

/** Skips the HDR fields, and returns what they say of a gain map, or `undefined` without one. */
function readHdr(bits: Bits, sideBits: number): { hasIcc: boolean } | undefined {
  if (!bits.read(1)) return void skipLightLevels(bits);
  const isAsLargeAsMain = bits.read(1);
  bits.skip((isAsLargeAsMain ? 0 : 2 * sideBits) + 9);
  bits.skip(CHROMA_POSITION_BITS[bits.read(2)]!);
  skipBitDepth(bits, bits.read(1) === 1);
  const hasIcc = bits.read(1) === 1;
  if (bits.read(1)) bits.skip(25);
  skipLightLevels(bits);
  skipLightLevels(bits);
  return { hasIcc };
}

/** Skips six optional records. The third, the colour volume, says which parts it has. */
function skipLightLevels(bits: Bits): void {
  const present = [32, 192, 'volume', 64, 128, 32].filter(() => bits.read(1));
  for (const record of present) {
    if (typeof record === 'number') bits.skip(record);
    else
      for (const part of [0, 0, 192, 32, 32, 32, 0, 0].filter(() => bits.read(1))) bits.skip(part);
  }
}
