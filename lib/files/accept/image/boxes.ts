const BOX_HEADER = 8;
/** The size of the version and flags with which the content of a "full box" starts. */
export const FULL_BOX = 4;
const LONG_SIZE = 1;
const TO_THE_END = 0;

export interface Box {
  readonly type: string;
  readonly content: Buffer;
  readonly isWhole: boolean;
}

export function contentOf(type: string, parent: Buffer): Buffer {
  return boxesIn(parent).find((box) => box.type === type)?.content ?? Buffer.alloc(0);
}

export function boxesIn(bytes: Buffer): Box[] {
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

/** Reads a box's numbers one after another. Throws a RangeError past its end. */
export class Cursor {
  constructor(
    private readonly bytes: Buffer,
    private at = 0,
  ) {}

  get isAtEnd(): boolean {
    return this.at >= this.bytes.length;
  }

  next(size: number): number {
    let value = 0;
    for (const end = this.at + size; this.at < end; this.at++)
      value = 256 * value + this.bytes.readUInt8(this.at);
    return value;
  }

  list(count: number, size: number): number[] {
    return Array.from({ length: count }, () => this.next(size));
  }
}
