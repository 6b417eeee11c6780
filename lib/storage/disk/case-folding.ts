import { basename, dirname, join } from 'node:path';
import { exists, nearestExisting } from '../../common/utils/file-calls.js';
import { isInside } from '../../common/utils/is-inside.js';
import { discardTempFile, PRIVATE_MODE, writeTempFile } from '../../files/content/temp-file.js';

/** Whether the platform's usual file systems treat `A.txt` and `a.txt` as one name. */
const ALWAYS_FOLDS = process.platform === 'darwin' || process.platform === 'win32';
const MAX_KNOWN_FOLDERS = 1000;

const fold = (name: string): string => name.normalize().toLowerCase();

/** Detects which of a storage's folders are case-insensitive, as on an SMB mount. */
export class CaseFolding {
  private readonly byFolder = new Map<string, boolean>();

  /**
   * Returns a string that is equal for every spelling of `path`. Both arguments must have their
   * symbolic links resolved.
   */
  async identityOf(root: string, path: string): Promise<string> {
    if (ALWAYS_FOLDS) return fold(path);
    const folded = root + fold(path.slice(root.length));
    if (folded === path) return path;
    const nearest = await nearestExisting(dirname(path));
    return (await this.folds(isInside(root, nearest) ? nearest : root)) ? folded : path;
  }

  private async folds(folder: string): Promise<boolean> {
    const folds = this.byFolder.get(folder) ?? (await isCaseInsensitive(folder));
    if (this.byFolder.size === MAX_KNOWN_FOLDERS) this.byFolder.clear();
    this.byFolder.set(folder, folds);
    return folds;
  }
}

async function isCaseInsensitive(folder: string): Promise<boolean> {
  const options = { mode: PRIVATE_MODE, makeDirectory: true };
  const trial = await writeTempFile(folder, options, () => Promise.resolve());
  return exists(join(folder, basename(trial).toUpperCase())).finally(() => discardTempFile(trial));
}
