import { inflateRawSync } from 'node:zlib';

const END_RECORD = Buffer.from('PK\x05\x06', 'latin1');
const END_RECORD_SIZE = 22;
const ENTRY_SIGNATURE = 0x02014b50;
const ENTRY_SIZE = 46;
const LOCAL_HEADER_SIZE = 30;
const STORED = 0;
const MAX_TEXT_SIZE = 200;

/** The central directory of a zip, read from the file's last bytes. */
export class ZipDirectory {
  /** Each entry's offset in `tail`, by name. Names are in lower case, with `/` for Windows' `\`. */
  private readonly entries = new Map<string, number>();
  /** What to add to an offset in the file to get the offset in `tail`. */
  private readonly shift: number = 0;

  constructor(private readonly tail: Buffer) {
    const end = tail.lastIndexOf(END_RECORD);
    if (end === -1 || end + END_RECORD_SIZE > tail.length) return;
    let at = end - tail.readUInt32LE(end + 12);
    this.shift = at - tail.readUInt32LE(end + 16);
    while (at >= 0 && at + ENTRY_SIZE <= end && tail.readUInt32LE(at) === ENTRY_SIGNATURE) {
      const nameEnd = at + ENTRY_SIZE + tail.readUInt16LE(at + 28);
      const name = tail.toString('latin1', at + ENTRY_SIZE, nameEnd);
      this.entries.set(name.toLowerCase().replaceAll('\\', '/'), at);
      at = nameEnd + tail.readUInt16LE(at + 30) + tail.readUInt16LE(at + 32);
    }
  }

  has(pattern: RegExp): boolean {
    return [...this.entries.keys()].some((name) => pattern.test(name));
  }

  /**
   * Returns the text of a short entry, or `undefined` if the entry is missing, lies before `tail`
   * or is corrupt.
   */
  textOf(name: string): string | undefined {
    const { tail } = this;
    const at = this.entries.get(name);
    if (at === undefined) return undefined;
    const local = tail.readUInt32LE(at + 42) + this.shift;
    if (local < 0 || local + LOCAL_HEADER_SIZE > tail.length) return undefined;
    const start =
      local + LOCAL_HEADER_SIZE + tail.readUInt16LE(local + 26) + tail.readUInt16LE(local + 28);
    const data = tail.subarray(start, start + Math.min(tail.readUInt32LE(at + 20), MAX_TEXT_SIZE));
    if (tail.readUInt16LE(at + 10) === STORED) return data.toString();
    try {
      return inflateRawSync(data, { maxOutputLength: MAX_TEXT_SIZE }).toString();
    } catch {
      return undefined;
    }
  }
}
