import type { Blob } from 'node:buffer';
import { openAsBlob } from 'node:fs';
import { chmod, open, type FileHandle } from 'node:fs/promises';
import { hasCode } from '../../common/utils/errno.js';
import { renameWithRetry } from '../../common/utils/file-calls.js';
import type { Content } from './content.js';
import { PRIVATE_MODE, writeChunks, writeTempFile } from './temp-file.js';
import { forgetTempPath, removeTempPath } from './temp-names.js';

const MAX_READ = 2 ** 30;

/** The content of a file that did not fit in memory, and is kept in a temp file. */
export class SpooledContent implements Content {
  private isMoved = false;
  /** Settles when the move by `moveTo()` is over. `path` is not reliable while the move runs. */
  private moving: Promise<unknown> | undefined;

  private constructor(private path: string) {}

  /** Writes a new temp file from `first`, and then from `next()` until that returns `undefined`. */
  static async write(
    directory: string,
    first: Buffer[],
    next: () => Promise<Buffer[] | undefined>,
  ): Promise<SpooledContent> {
    const options = { mode: PRIVATE_MODE, makeDirectory: true };
    const path = await writeTempFile(directory, options, async (handle) => {
      // splice() empties the caller's list, which would otherwise keep the first chunks in memory.
      let chunks: Buffer[] | undefined = first.splice(0);
      for (; chunks; chunks = await next()) await writeChunks(handle, chunks);
    });
    return new SpooledContent(path);
  }

  get place(): string {
    return this.path;
  }

  async *chunks(): AsyncIterable<Buffer> {
    yield* (await this.open()).createReadStream({ highWaterMark: 256 * 1024 });
  }

  async readAll(): Promise<Buffer> {
    const handle = await this.open();
    try {
      const bytes = Buffer.allocUnsafeSlow((await handle.stat()).size);
      let size = 0;
      while (size < bytes.length) {
        const { bytesRead } = await handle.read(
          bytes,
          size,
          Math.min(bytes.length - size, MAX_READ),
        );
        if (bytesRead === 0) break;
        size += bytesRead;
      }
      return bytes.subarray(0, size);
    } finally {
      await handle.close();
    }
  }

  async openAsBlob(): Promise<Blob> {
    await this.moving;
    return openAsBlob(this.path);
  }

  async moveTo(target: string, mode: number): Promise<boolean> {
    // Only the first transfer moves: a second would take the first one's file away.
    if (this.moving) return false;
    const move = this.move(target, mode);
    this.moving = move.catch(() => undefined);
    return move;
  }

  async remove(): Promise<void> {
    if (!this.isMoved) await removeTempPath(this.path);
  }

  private async open(): Promise<FileHandle> {
    await this.moving;
    return open(this.path).catch(async (error: unknown) => {
      // A move that began just after this read may have renamed the file before it was opened.
      if (!this.moving || !hasCode(error, 'ENOENT')) throw error;
      await this.moving;
      return open(this.path);
    });
  }

  private async move(target: string, mode: number): Promise<boolean> {
    try {
      await renameWithRetry(this.path, target);
    } catch (error) {
      if (hasCode(error, 'EXDEV')) return false;
      throw error;
    }
    forgetTempPath(this.path);
    this.path = target;
    this.isMoved = true;
    await chmod(target, mode);
    return true;
  }
}
