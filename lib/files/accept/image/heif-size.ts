import type { ImageSize } from '../../../common/interfaces/part.interface.js';
import { sizesInAv1 } from './av1-size.js';
import { boxesIn, Cursor, FULL_BOX, type Box } from './boxes.js';
import { HeifItems } from './heif-items.js';
import { readMiniBox } from './mini-box.js';
import { swapSides, type SizeResult } from './size-reader.js';

/** Encoders pad an image by less than one block, which is this many pixels. */
const PADDING = 64;
/** The largest usual side of a tile, in pixels. Such a tile may be larger than a small image. */
const USUAL_TILE = 1024;
const AV1_CONFIG_SIZE = 4;
const LONGEST_MINI_HEADER = 256;
/** The offset of the canvas size in the data of a grid or an overlay, which combine other items. */
const CANVAS_AT: Readonly<Record<string, number>> = { grid: 4, iovl: 10 };

/**
 * Reads the size at which a HEIC or AVIF image is displayed. Such a file also holds tiles and
 * previews, each with a size, and the libraries that we tried return the first or the largest size
 * instead of the main image's.
 */
export function readHeifSize(head: Buffer): SizeResult | undefined {
  if (head.toString('latin1', 4, 8) !== 'ftyp') return undefined;
  try {
    const meta = boxesIn(head).find(({ type }) => type === 'meta' || type === 'mini');
    if (meta?.type === 'mini') return readMini(meta, head.toString('latin1', 12, 16));
    if (!meta?.isWhole) return { needsMore: true };
    return readMainItem(new HeifItems(meta.content.subarray(FULL_BOX), head), head.length);
  } catch (error) {
    // A RangeError means that a box is missing, or is shorter than what it lists. The error's name
    // is compared because `instanceof` fails across realms.
    if ((error as Error).name === 'RangeError') return {};
    throw error;
  }
}

function readMini({ content, isWhole }: Box, brand: string): SizeResult {
  if (!isWhole && content.length < LONGEST_MINI_HEADER) return { needsMore: true };
  const { size: stated, isSideways, codec, pictures, length } = readMiniBox(content);
  // The stream is checked as AV1 unless the file says plainly that it is HEVC.
  const isAv1 = brand === 'avif' || !/^(?:hei[cx]|hvc1)$/.test(codec ?? brand);
  // Drafts of the standard laid the box out differently, and their lengths do not add up.
  if (isWhole ? length !== content.length : length <= content.length) return {};
  const coded = isAv1 ? pictures.flatMap(({ config, data }) => sizesInItem(config, [data])) : [];
  const isLarger = ({ width, height }: ImageSize): boolean =>
    width > stated.width + PADDING || height > stated.height + PADDING;
  const size = [stated, ...coded.filter(isLarger)].sort(byPixels).at(-1)!;
  return { size: isSideways ? swapSides(size) : size, needsMore: !isWhole };
}

/** Returns the largest size in an item's AV1 stream as a list of one, or an empty list. */
function sizesInItem(config: Buffer | undefined, pieces: readonly Buffer[]): ImageSize[] {
  const start = config?.subarray(AV1_CONFIG_SIZE) ?? Buffer.alloc(0);
  return sizesInAv1(Buffer.concat([start, ...pieces]))
    .sort(byPixels)
    .slice(-1);
}

function readMainItem(items: HeifItems, headSize: number): SizeResult {
  const stated = statedSizeOf(items, items.main);
  if (!stated) return {};
  const { largest, needsMore } = largestDecoded(items, stated, headSize);
  const size = largest === stated ? cropped(stated, items.propertyOf(items.main, 'clap')) : largest;
  const quarterTurns = items.propertyOf(items.main, 'irot')?.readUInt8(0) ?? 0;
  return { size: quarterTurns % 2 === 1 ? swapSides(size) : size, needsMore };
}

/**
 * Returns the largest size that decoding the main item would allocate, or `stated` if nothing
 * exceeds it by more than padding or a usual tile. A decoder allocates what the coded data says,
 * and only then compares that with the stated size.
 */
function largestDecoded(
  items: HeifItems,
  stated: ImageSize,
  headSize: number,
): { largest: ImageSize; needsMore: boolean } {
  let largest = stated;
  let needsMore = false;
  let bytesLeft = 2 * headSize;
  for (const item of items.decodedWithMain()) {
    const type = items.typeOf(item) ?? '';
    const sizes = [statedSizeOf(items, item) ?? stated];
    if (type === 'av01' || Object.hasOwn(CANVAS_AT, type)) {
      const { pieces, isWhole } = items.dataOf(item);
      needsMore ||= !isWhole;
      bytesLeft -= pieces.reduce((sum, { length }) => sum + length, 0);
      if (bytesLeft < 0) throw new RangeError('Items share their data over and over');
      if (type === 'av01') sizes.push(...sizesInItem(items.propertyOf(item, 'av1C'), pieces));
      else if (isWhole) sizes.push(canvasOf(Buffer.concat(pieces), CANVAS_AT[type]!));
    }
    const room = item === items.main ? 0 : USUAL_TILE;
    const fits = (side: number, whole: number): boolean => side <= Math.max(whole + PADDING, room);
    for (const size of sizes) {
      if (fits(size.width, stated.width) && fits(size.height, stated.height)) continue;
      if (byPixels(size, largest) > 0) largest = size;
    }
  }
  return { largest, needsMore };
}

function statedSizeOf(items: HeifItems, item: number): ImageSize | undefined {
  const extents = items.propertyOf(item, 'ispe');
  return (
    extents && { width: extents.readUInt32BE(FULL_BOX), height: extents.readUInt32BE(FULL_BOX + 4) }
  );
}

function canvasOf(data: Buffer, at: number): ImageSize {
  const fieldSize = data.readUInt8(1) & 1 ? 4 : 2;
  const cursor = new Cursor(data, at);
  return { width: cursor.next(fieldSize), height: cursor.next(fieldSize) };
}

function cropped(size: ImageSize, crop: Buffer | undefined): ImageSize {
  if (!crop) return size;
  const side = (whole: number, at: number): number => {
    const fraction = crop.readUInt32BE(at) / crop.readUInt32BE(at + 4);
    // Only a crop that removes padding counts. A deeper crop would hide what a decoder allocates.
    return fraction <= whole && whole - fraction < PADDING ? Math.round(fraction) : whole;
  };
  return { width: side(size.width, 0), height: side(size.height, 8) };
}

function byPixels(one: ImageSize, other: ImageSize): number {
  return one.width * one.height - other.width * other.height;
}
