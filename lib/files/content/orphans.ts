import { lstat, opendir, realpath, unlink } from 'node:fs/promises';
import { join } from 'node:path';
import { hasCode, ignoreMissing } from '../../common/utils/errno.js';
import { logError } from '../../common/utils/logger.js';
import { ORPHAN_AGE, OWNED_ID, ownerOf } from './owner.js';
import { isTempPathInUse, RESERVED_MARK, TEMP_PREFIX } from './temp-names.js';

/** Matches the names of format 1 (version 0.1.0), which named temp files and backups alike. */
const FORMAT_1_NAME = /^\.nestjs-multipart-[0-9a-f]{8}-\d+-[0-9a-f-]{36}$/;

const storageDirectories = new Set<string>();

/**
 * Registers a disk storage's directory, from which `sweepOrphans` must not remove files of format
 * 1. Such a file may be the only copy of a file that an upload replaced.
 */
export function noteStorageDirectory(directory: string): void {
  storageDirectories.add(directory);
}

/**
 * Removes the temp files in a folder whose process is gone, or that have not been touched for a
 * day. Returns the names of the library's other files in the folder, such as records and backups.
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
    // EPERM means another user's file, and ENOENT one that another process has just removed.
    if (!hasCode(error, 'ENOENT', 'EPERM')) logError('Could not remove an orphaned file', error);
  }
}
