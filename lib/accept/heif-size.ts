import type { ImageSize } from '../interfaces/part.interface.js';

const BOX_HEADER = 8;
/** A version and flags, which open some boxes. */
const FULL_BOX = 4;
const LONG_SIZE = 1;
const TO_THE_END = 0;

interface Box {
  readonly type: string;
  readonly content: Buffer;
  readonly isWhole: boolean;
}

/**
 * The size at which a HEIC or AVIF is shown. Such a file holds tiles and previews too, each with
 * a size, and the libraries that we tried give the first or the largest, not the main picture's.
 */
export function readHeifSize(head: Buffer): ImageSize | 'needs more' | undefined {
  if (head.toString('latin1', 4, 8) !== 'ftyp') return undefined;
  try {
    const meta = boxesIn(head).find(({ type }) => type === 'meta');
    return meta?.isWhole ? sizeOfMainItem(meta.content.subarray(FULL_BOX)) : 'needs more';
  } catch (error) {
    // A box that is missing, or shorter than what it lists. The name is the same in every realm.
    if ((error as Error).name === 'RangeError') return undefined;
    throw error;
  }
}

function sizeOfMainItem(meta: Buffer): ImageSize | undefined {
  const primary = contentOf('pitm', meta);
  const item = primary.readUIntBE(FULL_BOX, primary[0] === 0 ? 2 : 4);
  const properties = contentOf('iprp', meta);
  const all = boxesIn(contentOf('ipco', properties));
  const own = propertyNumbersOf(item, contentOf('ipma', properties)).map((n) => all[n - 1]);
  const [stored, cropped, turned] = ['ispe', 'clap', 'irot'].map(
    (type) => own.find((box) => box?.type === type)?.content,
  );
  if (!stored) return undefined;
  const side = (index: number): number => {
    const whole = stored.readUInt32BE(FULL_BOX + 4 * index);
    if (!cropped) return whole;
    const fraction = cropped.readUInt32BE(8 * index) / cropped.readUInt32BE(8 * index + 4);
    // An encoder pads by less than a block. A deeper crop must not hide what a decoder allocates.
    return fraction <= whole && whole - fraction < 64 ? Math.round(fraction) : whole;
  };
  const [width, height] = [side(0), side(1)];
  if (width === 0 || height === 0) return undefined;
  const isSideways = turned !== undefined && turned.readUInt8(0) % 2 === 1;
  return isSideways ? { width: height, height: width } : { width, height };
}

function propertyNumbersOf(item: number, associations: Buffer): number[] {
  const idBytes = associations[0] === 0 ? 2 : 4;
  const numberBytes = associations.readUInt8(3) & 1 ? 2 : 1;
  // The top bit says whether a decoder must understand the property.
  const mask = numberBytes === 2 ? 0x7fff : 0x7f;
  for (let at = FULL_BOX + 4; at < associations.length;) {
    const length = associations.readUInt8(at + idBytes);
    const first = at + idBytes + 1;
    if (associations.readUIntBE(at, idBytes) === item)
      return Array.from(
        { length },
        (_, index) => associations.readUIntBE(first + index * numberBytes, numberBytes) & mask,
      );
    at = first + length * numberBytes;
  }
  return [];
}

function contentOf(type: string, parent: Buffer): Buffer {
  return boxesIn(parent).find((box) => box.type === type)?.content ?? Buffer.alloc(0);
}

function boxesIn(bytes: Buffer): Box[] {
  const boxes: Box[] = [];
  for (let at = 0; at + BOX_HEADER <= bytes.length && boxes.length < 4096;) {
    const stated = bytes.readUInt32BE(at);
    const header = stated === LONG_SIZE ? 2 * BOX_HEADER : BOX_HEADER;
    if (at + header > bytes.length) break;
    let size = stated === TO_THE_END ? bytes.length - at : stated;
    if (stated === LONG_SIZE) size = Number(bytes.readBigUInt64BE(at + BOX_HEADER));
    if (size < header) throw new RangeError('A box is shorter than its header');
    boxes.push({
      type: bytes.toString('latin1', at + 4, at + BOX_HEADER),
      content: bytes.subarray(at + header, at + size),
      isWhole: at + size <= bytes.length,
    });
    at += size;
  }
  return boxes;
}
