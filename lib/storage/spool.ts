import { createReadStream } from 'node:fs';
import { chmod, rename } from 'node:fs/promises';
import { hasCode } from '../error-codes.js';
import type { Content } from '../form/content.js';
import { PRIVATE_MODE, writeChunks, writeTempFile } from './temp-file.js';
import { forgetTempPath, removeTempPath } from './temp-names.js';

/** A file that did not fit in memory. */
export class SpooledContent implements Content {
  private isMoved = false;
  /** A move in progress; `path` is not to be trusted until it is over. */
  private moving: Promise<unknown> | undefined;

  private constructor(private path: string) {}

  /** Writes `first`, then whatever `next` yields until it gives `undefined`. */
  static async write(
    directory: string,
    first: Buffer[],
    next: () => Promise<Buffer[] | undefined>,
  ): Promise<SpooledContent> {
    const options = { mode: PRIVATE_MODE, makeDirectory: true };
    const path = await writeTempFile(directory, options, async (handle) => {
      // splice() lets go of the first chunks, which the caller's list would otherwise pin.
      let chunks: Buffer[] | undefined = first.splice(0);
      for (; chunks; chunks = await next()) await writeChunks(handle, chunks);
    });
    return new SpooledContent(path);
  }

  get place(): string {
    return this.path;
  }

  async *chunks(): AsyncIterable<Buffer> {
    for (let attempt = 0; ; attempt++) {
      await this.moving;
      try {
        yield* createReadStream(this.path, { highWaterMark: 256 * 1024 });
        return;
      } catch (error) {
        // A move that began a moment after this read may still have won the race to the file.
        if (attempt > 0 || !this.moving || !hasCode(error, 'ENOENT')) throw error;
      }
    }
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

  private async move(target: string, mode: number): Promise<boolean> {
    try {
      await rename(this.path, target);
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
