import { copyFile, link, mkdir, realpath, rename, rmdir, unlink } from 'node:fs/promises';
import { dirname, relative } from 'node:path';
import { hasCode, ignoreMissing } from '../error-codes.js';
import { quote } from '../exceptions/client-text.js';
import { isInside } from './is-inside.js';
import { discardTempFile } from './temp-file.js';
import { newTempPath, removeTempPath } from './temp-names.js';

/** What a chosen key adds: folders to make, and perhaps an earlier file to bring back. */
export class Placement {
  private firstNewFolder: string | undefined;
  private backup: string | undefined;

  constructor(
    private readonly root: string,
    private readonly path: string,
  ) {}

  async prepare(): Promise<void> {
    const folder = dirname(this.path);
    // A symbolic link inside the directory must not lead out of it either.
    if (!isInside(await realpath(this.root), await nearestRealPath(folder))) {
      throw outside(relative(this.root, this.path));
    }
    this.firstNewFolder = await mkdir(folder, { recursive: true });
    const backup = newTempPath(this.root);
    try {
      await link(this.path, backup).catch(() => copyFile(this.path, backup));
      this.backup = backup;
    } catch (error) {
      await discardTempFile(backup);
      ignoreMissing(error);
    }
  }

  async keep(): Promise<void> {
    if (this.backup) await removeTempPath(this.backup);
  }

  async undo(): Promise<void> {
    await (this.backup ? rename(this.backup, this.path) : unlink(this.path).catch(ignoreMissing));
    await this.abandon();
  }

  async abandon(): Promise<void> {
    await this.keep();
    const { firstNewFolder } = this;
    try {
      let folder = dirname(this.path);
      for (; firstNewFolder && isInside(firstNewFolder, folder); folder = dirname(folder)) {
        await rmdir(folder);
      }
    } catch (error) {
      // Other files have moved in meanwhile.
      if (!hasCode(error, 'ENOTEMPTY', 'EEXIST', 'ENOENT')) throw error;
    }
  }
}

async function nearestRealPath(path: string): Promise<string> {
  return (await realpath(path).catch(ignoreMissing)) ?? nearestRealPath(dirname(path));
}

export function outside(key: string): Error {
  return new Error(`the key ${quote(key)} does not name a file inside the storage directory`);
}
