import { copyFile, link, lstat, mkdir, writeFile } from 'node:fs/promises';
import { dirname, relative } from 'node:path';
import { MAX_LOCATION_LENGTH, printable } from '../../common/utils/client-text.js';
import { hasCode, ignoreMissing } from '../../common/utils/errno.js';
import { exists, renameWithRetry, unlinkWithRetry } from '../../common/utils/file-calls.js';
import { logger } from '../../common/utils/logger.js';
import { tryThrice } from '../../common/utils/waiting.js';
import { forgetTempPath, removeTempPath } from '../../files/content/temp-names.js';
import { claimRecordId, formatRecord, releaseRecordId } from '../upload-records.js';
import { etagOf, flushFile, flushFolder, removeFolderIfEmpty, ignoreAbsent } from './disk-paths.js';
import { sidecarPathsOf } from './disk-records.js';

/**
 * How often to try the move to the key. Another upload's rollback can remove a new folder just
 * before the file is moved into it.
 */
const MAX_MOVES = 20;

/**
 * Moves a written file under its key in a way that can be rolled back. A file system call that
 * fails may still have taken effect, so `undo` goes by what is on the disk.
 */
export class DiskRollback {
  hasBackup = false;
  private readonly id = claimRecordId();
  private readonly sidecars: ReturnType<typeof sidecarPathsOf>;
  private readonly newFolders = new NewFolders();
  private hasCopied = false;
  /** The source path of the last rename to the key, whether or not that rename succeeded. */
  private moved: string | undefined;
  /**
   * The ETag of the file published under a chosen key. A rollback checks it once, to see that the
   * file is still there, and then clears it.
   */
  private etag: string | undefined;

  constructor(
    private readonly root: string,
    private readonly path: string,
    private readonly written: string,
    private readonly options: { flush: boolean; isRecorded: boolean },
  ) {
    this.sidecars = sidecarPathsOf(root, path, this.id);
  }

  async publish(): Promise<void> {
    if (this.options.isRecorded) await this.recordAndBackUp();
    for (let attempt = 1; ; attempt++) {
      try {
        await this.move();
        break;
      } catch (error) {
        if (!hasCode(error, 'ENOENT') || attempt === MAX_MOVES) throw error;
      }
    }
    if (this.options.isRecorded) this.etag = await this.etagUnderKey();
    if (!this.options.flush) return;
    // Another upload may have made a folder on the way, and not flushed it yet.
    for (let at = this.path; at !== dirname(this.root); at = dirname(at)) {
      await flushFolder(dirname(at));
    }
  }

  keep(): Promise<void> {
    return this.finish(() => this.removeSidecars());
  }

  /** Cleans up, and leaves whatever is under the key as it is. */
  abandon(): Promise<void> {
    this.moved = undefined;
    this.etag = undefined;
    return this.undo();
  }

  undo(): Promise<void> {
    return this.finish(async () => {
      if (await this.isChangedByAnother()) {
        this.warnOfChange();
        // The backup and the record stay, since another process may yet roll its own upload back,
        // and so restore this upload's refused file.
        if (this.hasBackup) return;
        this.moved = undefined;
      }
      if (this.moved && !(await exists(this.moved))) {
        const { backup } = this.sidecars;
        if (this.hasBackup) await renameWithRetry(backup, this.path).catch(ignoreMissing);
        else await unlinkWithRetry(this.path).catch(ignoreMissing);
        if (this.options.flush) await flushFolder(dirname(this.path));
      }
      this.moved = undefined;
      await removeTempPath(this.written);
      await this.removeSidecars();
      await this.newFolders.removeIfEmpty();
    });
  }

  private async isChangedByAnother(): Promise<boolean> {
    if (this.etag === undefined) return false;
    const found = await this.etagUnderKey();
    const isChanged = found === undefined ? this.hasBackup : found !== this.etag;
    this.etag = undefined;
    return isChanged;
  }

  private async etagUnderKey(): Promise<string | undefined> {
    const stats = await lstat(this.path).catch(ignoreAbsent);
    return stats && etagOf(stats);
  }

  private warnOfChange(): void {
    const show = (path: string): string => printable(path, MAX_LOCATION_LENGTH);
    const earlier = this.hasBackup
      ? ` The earlier file is at ${show(this.sidecars.backup)}: move it back, or delete it.`
      : '';
    logger.warn(
      `An upload to ${show(this.path)} was not rolled back, since something else has changed that file.${earlier}`,
    );
  }

  private async finish(cleanUp: () => Promise<void>): Promise<void> {
    await tryThrice(cleanUp).finally(() => {
      releaseRecordId(this.id);
      this.newFolders.forget();
    });
  }

  private async recordAndBackUp(): Promise<void> {
    const { root, path, sidecars } = this;
    const { record, backup, copy } = sidecars;
    const text = formatRecord({ key: relative(root, path), backup: relative(root, backup) });
    await writeFile(record, text, { flag: 'wx', flush: this.options.flush });
    if (!(await exists(path))) return;
    try {
      await link(path, backup).catch(async () => {
        // Without hard links, the file is copied and then renamed, so that a backup is never
        // partial.
        await this.copy(path);
        await renameWithRetry(copy, backup);
      });
    } catch (error) {
      // Another process has just deleted the earlier file.
      if (hasCode(error, 'ENOENT') && !(await exists(path))) return;
      throw error;
    }
    this.hasBackup = true;
    if (this.options.flush) await Promise.all([flushFolder(root), flushFolder(dirname(path))]);
  }

  private async move(): Promise<void> {
    const { path, written } = this;
    if (dirname(path) !== this.root) await this.newFolders.make(dirname(path));
    try {
      await this.renameToKey(written);
    } catch (error) {
      // EXDEV means that another volume is mounted inside the directory, so the file is copied.
      if (!hasCode(error, 'EXDEV')) throw error;
      await this.copy(written);
      await this.renameToKey(this.sidecars.copy);
      await removeTempPath(written);
    }
    forgetTempPath(written);
  }

  private renameToKey(source: string): Promise<void> {
    this.moved = source;
    return renameWithRetry(source, this.path);
  }

  private async copy(source: string): Promise<void> {
    this.hasCopied = true;
    await copyFile(source, this.sidecars.copy);
    if (this.options.flush) await flushFile(this.sidecars.copy);
  }

  /**
   * Removes the copy, the backup and the record. The record goes last, since it leads to the
   * others.
   */
  private async removeSidecars(): Promise<void> {
    const { copy, backup, record } = this.sidecars;
    const paths = [
      ...(this.hasCopied ? [copy] : []),
      ...(this.options.isRecorded ? [backup, record] : []),
    ];
    for (const path of paths) {
      await unlinkWithRetry(path).catch((error: unknown) => {
        if (!hasCode(error, 'ENOENT', 'ENOTDIR')) throw error;
      });
    }
  }
}

/** The number of undecided uploads that have a file in each folder that such an upload created. */
const uploadCounts = new Map<string, number>();

/**
 * Tracks the new folders on the path to one upload's file. Every upload into a new folder tries to
 * remove it on rollback, since the upload that created it may not be the last to leave.
 */
class NewFolders {
  private readonly folders = new Set<string>();

  async make(path: string): Promise<void> {
    for (let folder = path; await isNew(folder); folder = dirname(folder)) {
      if (!this.folders.has(folder)) uploadCounts.set(folder, (uploadCounts.get(folder) ?? 0) + 1);
      this.folders.add(folder);
    }
    await mkdir(path, { recursive: true });
  }

  async removeIfEmpty(): Promise<void> {
    // The set has each folder before its parent, so the deepest is removed first.
    for (const folder of this.folders) await removeFolderIfEmpty(folder);
  }

  /** Stops tracking the folders. Call this once the upload is kept or rolled back. */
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
