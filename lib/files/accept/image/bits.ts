/** Reads a buffer bit by bit. Reading past its end throws a RangeError. */
export class Bits {
  private at = 0;

  constructor(private readonly bytes: Buffer) {}

  /** How many bytes have been read, counting one that was read in part. */
  get bytesRead(): number {
    return Math.ceil(this.at / 8);
  }

  read(count: number): number {
    let value = 0;
    for (const end = this.at + count; this.at < end; this.at++)
      value = 2 * value + ((this.bytes.readUInt8(this.at >> 3) >> (7 - (this.at & 7))) & 1);
    return value;
  }

  skip(count: number): void {
    this.at += count;
  }
}
