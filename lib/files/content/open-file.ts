import { close, constants, createReadStream, fstat, open, read, type Stats } from 'node:fs';
import type { Readable } from 'node:stream';
import { promisify } from 'node:util';
import type { ByteRange } from '../../common/interfaces/file-storage.interface.js';

/** Each read is a trip to another thread. A stalled reader holds two or three of these. */
export const READ_SIZE = 256 * 1024;

// A FileHandle would make a small download a tenth slower.
const openPath = promisify(open);
const statOf = promisify(fstat);
const readFrom = promisify(read);
const closeDescriptor = promisify(close);

/** One descriptor for a file's facts and its bytes, so that both are of the same version. */
export class OpenFile {
  private reading: Promise<unknown> | undefined;
  private closing: Promise<void> | undefined;

  private constructor(
    private readonly descriptor: number,
    readonly stats: Stats,
  ) {}

  /** `undefined` for anything but a plain file. */
  static async at(path: string, flags = 0): Promise<OpenFile | undefined> {
    // A named pipe must not block the call.
    const descriptor = await openPath(path, constants.O_RDONLY | constants.O_NONBLOCK | flags);
    let stats: Stats | undefined;
    try {
      stats = await statOf(descriptor);
    } finally {
      if (!stats?.isFile()) await closeDescriptor(descriptor);
    }
    return stats.isFile() ? new OpenFile(descriptor, stats) : undefined;
  }

  /** Up to `size` bytes. One read at a time. */
  async read(start: number, size: number): Promise<Buffer> {
    // By then, the descriptor may be another file's.
    if (this.closing) throw new Error('the file has been closed');
    const bytes = Buffer.allocUnsafeSlow(size);
    const reading = readFrom(this.descriptor, bytes, 0, size, start);
    this.reading = reading;
    const { bytesRead } = await reading;
    this.reading = undefined;
    return bytes.subarray(0, bytesRead);
  }

  /** Never more than `stats` has announced, should the file grow. */
  async *chunks(range: ByteRange | undefined): AsyncIterable<Buffer> {
    const end = range ? range.end + 1 : this.stats.size;
    for (let position = range?.start ?? 0; position < end;) {
      const chunk = await this.read(position, Math.min(end - position, READ_SIZE));
      if (chunk.length === 0) return;
      position += chunk.length;
      yield chunk;
    }
  }

  /** The stream takes the descriptor over, and closes it. */
  toStream(range: ByteRange | undefined): Readable {
    return createReadStream('', { fd: this.descriptor, start: range?.start, end: range?.end });
  }

  close(): Promise<void> {
    const closeNow = (): Promise<void> => closeDescriptor(this.descriptor);
    this.closing ??= this.reading ? this.reading.then(closeNow, closeNow) : closeNow();
    return this.closing;
  }
}
