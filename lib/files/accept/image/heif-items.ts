import { boxesIn, contentOf, Cursor, FULL_BOX, type Box } from './boxes.js';

/**
 * A limit on extents, above what any writer produces. An extent can take no bytes to declare, and
 * extents may overlap, so the file's size does not bound their number.
 */
const MAX_EXTENTS = 20_000;
const MAX_LINK_STEPS = 1_000_000;
const IN_META_BOX = 1;

interface Extent {
  readonly source: Buffer;
  readonly start: number;
  readonly end: number;
}

/**
 * The items that a HEIC or AVIF file lists in its `meta` box. Throws a RangeError if the box is
 * malformed.
 */
export class HeifItems {
  readonly main: number;
  private readonly types = new Map<number, string>();
  private readonly properties = new Map<number, Box[]>();
  private readonly extents = new Map<number, Extent[]>();

  constructor(
    private readonly meta: Buffer,
    private readonly head: Buffer,
  ) {
    const primary = contentOf('pitm', meta);
    this.main = primary.readUIntBE(FULL_BOX, idSizeOf(primary));
    this.readTypes(contentOf('iinf', meta));
    this.readProperties(contentOf('iprp', meta));
    this.readExtents(contentOf('iloc', meta));
  }

  /** Returns the main item and all that is decoded with it: tiles and alpha planes, recursively. */
  decodedWithMain(): Set<number> {
    const references = contentOf('iref', this.meta);
    const idSize = idSizeOf(references);
    const links = boxesIn(references.subarray(FULL_BOX)).map(({ type, content }) => {
      const cursor = new Cursor(content);
      return { type, from: cursor.next(idSize), to: new Set(cursor.list(cursor.next(2), idSize)) };
    });
    const found = new Set([this.main]);
    for (const item of found) {
      for (const { type, from, to } of links) {
        if (type === 'dimg' && from === item) to.forEach((each) => found.add(each));
        if (type === 'auxl' && to.has(item)) found.add(from);
      }
      if (found.size * links.length > MAX_LINK_STEPS) throw new RangeError('Too many links');
    }
    return found;
  }

  typeOf(item: number): string | undefined {
    return this.types.get(item);
  }

  propertyOf(item: number, type: string): Buffer | undefined {
    return this.properties.get(item)?.find((box) => box.type === type)?.content;
  }

  /** Returns the pieces of an item's data that lie within the bytes read so far. */
  dataOf(item: number): { pieces: Buffer[]; isWhole: boolean } {
    const pieces = [];
    for (const { source, start, end } of this.extents.get(item) ?? []) {
      pieces.push(source.subarray(start, end));
      if (end > source.length) return { pieces, isWhole: false };
    }
    return { pieces, isWhole: true };
  }

  private readTypes(list: Buffer): void {
    for (const { content } of boxesIn(list.subarray(FULL_BOX + idSizeOf(list)))) {
      const idSize = content[0] === 3 ? 4 : 2;
      const typeAt = FULL_BOX + idSize + 2;
      const type = content.toString('latin1', typeAt, typeAt + 4);
      this.types.set(content.readUIntBE(FULL_BOX, idSize), type);
    }
  }

  private readProperties(both: Buffer): void {
    const all = boxesIn(contentOf('ipco', both));
    const associations = contentOf('ipma', both);
    const numberSize = associations.readUInt8(3) & 1 ? 2 : 1;
    // The top bit says whether a decoder must understand the property.
    const mask = numberSize === 2 ? 0x7fff : 0x7f;
    const cursor = new Cursor(associations, FULL_BOX);
    for (let left = cursor.next(4); left > 0 && !cursor.isAtEnd; left--) {
      const item = cursor.next(idSizeOf(associations));
      const own = cursor.list(cursor.next(1), numberSize).flatMap((n) => all[(n & mask) - 1] ?? []);
      if (!this.properties.has(item)) this.properties.set(item, own);
    }
  }

  private readExtents(locations: Buffer): void {
    if (locations.length === 0) return;
    const version = locations.readUInt8(0);
    const cursor = new Cursor(locations, FULL_BOX);
    const sizes = cursor.next(2);
    const sizeAt = (shift: number): number => (sizes >> shift) & 15;
    const idSize = version < 2 ? 2 : 4;
    const inMeta = contentOf('idat', this.meta);
    let total = 0;
    for (let left = cursor.next(idSize); left > 0; left--) {
      const item = cursor.next(idSize);
      const source = version > 0 && (cursor.next(2) & 15) === IN_META_BOX ? inMeta : this.head;
      cursor.next(2);
      const base = cursor.next(sizeAt(4));
      const count = cursor.next(2);
      total += count + 1;
      if (total > MAX_EXTENTS) throw new RangeError('Too many extents');
      const extents = Array.from({ length: count }, () => {
        cursor.next(version > 0 ? sizeAt(0) : 0);
        const start = base + cursor.next(sizeAt(12));
        return { source, start, end: start + (cursor.next(sizeAt(8)) || Infinity) };
      });
      if (!this.extents.has(item)) this.extents.set(item, extents);
    }
  }
}

/** Returns how many bytes an item id takes in a box, which depends on the box's version. */
function idSizeOf(content: Buffer): number {
  return content[0] ? 4 : 2;
}
