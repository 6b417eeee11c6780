import { open, realpath, rmdir } from 'node:fs/promises';
import { basename, dirname, join, resolve, sep } from 'node:path';
import { quote } from '../../utils/client-text.js';
import { hasCode, ignoreMissing } from '../../utils/errno.js';
import { isInside } from '../../utils/is-inside.js';
import type { Place } from '../store-exclusively.js';

export const SEPARATOR = sep === '/' ? /\// : /[\\/]/;
/** Their usual file systems take `A.txt` and `a.txt` for one name. */
const FOLDS_CASE = process.platform === 'darwin' || process.platform === 'win32';

/** The path for a key, and the same with the symbolic links among its folders resolved. */
export async function placeOfKey(root: string, key: string): Promise<Place> {
  const path = resolve(root, key);
  if (path === root || key.includes('\0') || !isInside(root, path)) throw outside(key);
  const folder = await realPathSoFar(dirname(path));
  if (!isInside(await realPathSoFar(root), folder)) throw outside(key);
  const real = join(folder, basename(path));
  return { location: path, identity: FOLDS_CASE ? real.normalize().toLowerCase() : real };
}

export async function realPathSoFar(path: string): Promise<string> {
  return (
    (await realpath(path).catch(ignoreMissing)) ??
    join(await realPathSoFar(dirname(path)), basename(path))
  );
}

function outside(key: string): Error {
  return new Error(`the key ${quote(key)} does not name a file inside the storage directory`);
}

/** Waits until a file, or a folder's list of names, is on the disk itself. */
export async function flushPath(path: string): Promise<void> {
  // Windows cannot open or flush a folder.
  const unlessWindows = (error: unknown): void => {
    if (process.platform !== 'win32' || !hasCode(error, 'EISDIR', 'EPERM')) throw error;
  };
  const handle = await open(path, 'r').catch(unlessWindows);
  try {
    await handle?.sync().catch(unlessWindows);
  } finally {
    await handle?.close();
  }
}

/** Other files may have moved in meanwhile, or another request may have removed it. */
export async function removeFolderIfEmpty(path: string): Promise<void> {
  await rmdir(path).catch((error: unknown) => {
    if (!hasCode(error, 'ENOTEMPTY', 'EEXIST', 'ENOENT')) throw error;
  });
}
