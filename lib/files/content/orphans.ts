import { lstat, opendir, realpath, unlink } from 'node:fs/promises';
import { join } from 'node:path';
import { hasCode, ignoreMissing } from '../../common/utils/errno.js';
import { logError } from '../../common/utils/logger.js';
import { ORPHAN_AGE, OWNED_ID, ownerOf } from './owner.js';
import { isTempPathInUse, RESERVED_MARK, TEMP_PREFIX } from './temp-names.js';

/** Format 1 gave temp files and backups the same kind of name. */
const FORMAT_1_NAME = /^\.nestjs-multipart-[0-9a-f]{8}-\d+-[0-9a-f-]{36}$/;

const storageDirectories = new Set<string>();

/** There, a file of format 1 may be the only copy of a replaced file, so it is never removed. */
export function noteStorageDirectory(directory: string): void {
  storageDirectories.add(directory);
}

/**
 * Removes temp files whose process is gone, or that nobody has touched for a day.
 * Returns the names of our other files in the folder.
 */
export async function sweepOrphans(directory: string): Promise<string[]> {
  const entries = await opendir(directory).catch(ignoreMissing);
  const others: string[] = [];
  for await (const { name } of entries ?? []) {
    if (!name.startsWith(RESERVED_MARK) || !OWNED_ID.test(name)) continue;
    const isTemp =
      name.startsWith(TEMP_PREFIX) || (isFormat1(name) && !(await holdsStorage(directory)));
    if (isTemp) await removeIfOrphaned(join(directory, name));
    else others.push(name);
  }
  return others;
}

export function isFormat1(name: string): boolean {
  return FORMAT_1_NAME.test(name);
}

async function holdsStorage(directory: string): Promise<boolean> {
  const [real, ...storages] = await Promise.all(
    [directory, ...storageDirectories].map((path) => realpath(path).catch(() => path)),
  );
  return storages.includes(real!);
}

async function removeIfOrphaned(path: string): Promise<void> {
  if (isTempPathInUse(path)) return;
  try {
    if (ownerOf(path) === 'gone' || Date.now() - (await lstat(path)).ctimeMs > ORPHAN_AGE)
      await unlink(path);
  } catch (error) {
    // Another user's file, or one that another process has just swept.
    if (!hasCode(error, 'ENOENT', 'EPERM')) logError('Could not remove an orphaned file', error);
  }
}
