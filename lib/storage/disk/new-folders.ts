import { mkdir } from 'node:fs/promises';
import { dirname } from 'node:path';
import { exists } from '../../common/utils/file-calls.js';
import { removeFolderIfEmpty } from './disk-paths.js';

/** For each folder that an undecided upload has made: how many such uploads have a file in it. */
const uploadCounts = new Map<string, number>();

/**
 * The new folders on the way to one upload's file. Every upload into a new folder tries to remove
 * it on rollback, since the upload that made it may not be the last one to leave.
 */
export class NewFolders {
  private readonly folders = new Set<string>();

  async make(path: string): Promise<void> {
    for (let folder = path; await isNew(folder); folder = dirname(folder)) {
      if (!this.folders.has(folder)) uploadCounts.set(folder, (uploadCounts.get(folder) ?? 0) + 1);
      this.folders.add(folder);
    }
    await mkdir(path, { recursive: true });
  }

  async removeIfEmpty(): Promise<void> {
    // A folder was added before the one that it is in.
    for (const folder of this.folders) await removeFolderIfEmpty(folder);
  }

  /** Call it once the upload is kept or rolled back. */
  forget(): void {
    for (const folder of this.folders) {
      const others = uploadCounts.get(folder)! - 1;
      if (others > 0) uploadCounts.set(folder, others);
      else uploadCounts.delete(folder);
    }
    this.folders.clear();
  }
}

async function isNew(folder: string): Promise<boolean> {
  return !(await exists(folder)) || uploadCounts.has(folder);
}
