import { close, constants, createReadStream, fstat, open, read, type Stats } from 'node:fs';
import type { Readable } from 'node:stream';
import { promisify } from 'node:util';
import type { ByteRange } from '../../common/interfaces/file-storage.interface.js';

/**
 * How many bytes to read from a file at once. Each read is a round trip to the thread pool, but a
 * stalled reader holds two or three buffers of this size.
 */
export const READ_SIZE = 256 * 1024;

// Plain descriptors are used because a FileHandle would make a small download a tenth slower.
const openPath = promisify(open);
const statOf = promisify(fstat);
const readFrom = promisify(read);
const closeDescriptor = promisify(close);

/** An open file whose stats and bytes come from one descriptor, so both are of the same version. */
export class OpenFile {
  private reading: Promise<unknown> | undefined;
  private closing: Promise<void> | undefined;

  private constructor(
    private readonly descriptor: number,
    readonly stats: Stats,
  ) {}

  /** Opens a file for reading. Returns `undefined` if the path is not a regular file. */
  static async at(path: string, flags = 0): Promise<OpenFile | undefined> {
    // O_NONBLOCK keeps a named pipe from blocking the call.
    const descriptor = await openPath(path, constants.O_RDONLY | constants.O_NONBLOCK | flags);
    let stats: Stats | undefined;
    try {
      stats = await statOf(descriptor);
    } finally {
      if (!stats?.isFile()) await closeDescriptor(descriptor);
    }
    return stats.isFile() ? new OpenFile(descriptor, stats) : undefined;
  }

  /** Reads up to `size` bytes from the offset `start`. Calls must not overlap. */
  async read(start: number, size: number): Promise<Buffer> {
    // After `close()`, the descriptor's number may belong to another file.
    if (this.closing) throw new Error('the file has been closed');
    const bytes = Buffer.allocUnsafeSlow(size);
    const reading = readFrom(this.descriptor, bytes, 0, size, start);
    this.reading = reading;
    const { bytesRead } = await reading;
    this.reading = undefined;
    return bytes.subarray(0, bytesRead);
  }

  /**
   * Yields the bytes of a range, or of the whole file up to `stats.size`, even if the file grows.
   */
  async *chunks(range: ByteRange | undefined): AsyncIterable<Buffer> {
    const end = range ? range.end + 1 : this.stats.size;
    for (let position = range?.start ?? 0; position < end;) {
      const chunk = await this.read(position, Math.min(end - position, READ_SIZE));
      if (chunk.length === 0) return;
      position += chunk.length;
      yield chunk;
    }
  }

  /**
   * Returns a stream of the file or a range of it. The stream owns the descriptor, and closes it.
   */
  toStream(range: ByteRange | undefined): Readable {
    return createReadStream('', { fd: this.descriptor, start: range?.start, end: range?.end });
  }

  close(): Promise<void> {
    const closeNow = (): Promise<void> => closeDescriptor(this.descriptor);
    this.closing ??= this.reading ? this.reading.then(closeNow, closeNow) : closeNow();
    return this.closing;
  }
}
