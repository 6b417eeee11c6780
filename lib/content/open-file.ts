import type { Stats } from 'node:fs';
import { constants, open, type FileHandle } from 'node:fs/promises';
import type { ByteRange } from '../interfaces/file-storage.interface.js';

/** Each read is a trip to another thread. A stalled reader holds two or three of these. */
const READ_SIZE = 256 * 1024;

/** One handle for a file's facts and its bytes, so that both are of the same version. */
export class OpenFile {
  private constructor(
    readonly handle: FileHandle,
    readonly stats: Stats,
  ) {}

  /** `undefined` for anything but a plain file. */
  static async at(path: string): Promise<OpenFile | undefined> {
    // A named pipe must not block the call.
    const handle = await open(path, constants.O_RDONLY | constants.O_NONBLOCK);
    let stats: Stats | undefined;
    try {
      stats = await handle.stat();
    } finally {
      if (!stats?.isFile()) await handle.close();
    }
    return stats.isFile() ? new OpenFile(handle, stats) : undefined;
  }

  /** Up to `size` bytes. */
  async read(start: number, size: number): Promise<Buffer> {
    const bytes = Buffer.allocUnsafeSlow(size);
    const { bytesRead } = await this.handle.read(bytes, 0, size, start);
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

  close(): Promise<void> {
    return this.handle.close();
  }
}
