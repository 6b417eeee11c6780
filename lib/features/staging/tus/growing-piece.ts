import { constants } from 'node:fs';
import { open, writeFile, type FileHandle } from 'node:fs/promises';
import type { StagingArea } from '../../../common/interfaces/file-storage.interface.js';
import { hasCode } from '../../../common/utils/errno.js';
import { logError } from '../../../common/utils/logger.js';
import { ORDINARY_MODE, writeChunks } from '../../../files/content/temp-file.js';
import type { LocalArea } from '../../../storage/disk/local-area.js';
import { markerOf } from '../pieces.js';

const { O_APPEND, O_CREAT, O_WRONLY } = constants;

/**
 * A piece on a disk that one writer after another appends to. A writer holds the piece's marker, a
 * file that only one can create, so no byte is ever overwritten. Nobody waits for a marker or takes
 * it away: a request that finds one starts a piece of its own.
 */
export class GrowingPiece {
  private handle: FileHandle | undefined;
  private hasMarker = false;

  constructor(
    private readonly area: StagingArea,
    private readonly local: LocalArea,
    readonly name: string,
    private readonly start: number,
  ) {}

  get isOpen(): boolean {
    return this.handle !== undefined;
  }

  /**
   * Opens the piece for appending. Returns false if another writer has it, if it does not end
   * at `offset`, or if a kept file is linked to it.
   */
  async openAt(offset: number): Promise<boolean> {
    const { local, name } = this;
    const size = offset - this.start;
    let isUsable = false;
    try {
      await writeFile(local.pathOf(markerOf(name)!), '', { flag: 'wx' });
      this.hasMarker = true;
      const flags = O_WRONLY | O_APPEND | (size === 0 ? O_CREAT : 0);
      this.handle = await open(local.pathOf(name), flags, ORDINARY_MODE);
      const stats = await this.handle.stat();
      isUsable = stats.size === size && stats.nlink <= 1;
    } catch (error) {
      if (!hasCode(error, 'EEXIST', 'ENOENT')) throw error;
    } finally {
      if (!isUsable) await this.close();
    }
    return isUsable;
  }

  append(chunks: Buffer[]): Promise<void> {
    return writeChunks(this.handle!, chunks);
  }

  /** Closes the file, and only then gives the marker up. */
  async close(): Promise<void> {
    const { handle } = this;
    this.handle = undefined;
    try {
      if (this.local.flush) await handle?.sync();
    } finally {
      await handle?.close();
      if (this.hasMarker) await this.removeMarker();
    }
  }

  /**
   * A marker that stays costs only a copy of the file. The removal is not tried again, since the
   * marker may be the next writer's by then.
   */
  private async removeMarker(): Promise<void> {
    this.hasMarker = false;
    await this.area
      .remove(markerOf(this.name)!)
      .catch((error: unknown) => logError("Could not remove a writer's marker", error));
  }
}
