import type { Stats } from 'node:fs';
import { open, realpath, rmdir } from 'node:fs/promises';
import { basename, dirname, join, resolve, sep } from 'node:path';
import { quote } from '../../common/utils/client-text.js';
import { hasCode, ignoreMissing } from '../../common/utils/errno.js';
import { isInside } from '../../common/utils/is-inside.js';
import type { StoreTarget } from '../store-exclusively.js';
import type { CaseFolding } from './case-folding.js';

export const SEPARATOR = sep === '/' ? /\// : /[\\/]/;

const NOT_THERE = ['ENOENT', 'ENOTDIR', 'EISDIR', 'ENAMETOOLONG', 'ELOOP'];

export function ignoreAbsent(error: unknown): undefined {
  if (!hasCode(error, ...NOT_THERE)) throw error;
}

/**
 * Returns an ETag that tells a file from any later file at the same path. Renaming a file does not
 * change its ETag.
 */
export function etagOf({ ino, size, mtimeMs }: Stats): string {
  return `"${[ino, size, Math.floor(mtimeMs * 1000)].map((each) => each.toString(36)).join('-')}"`;
}

/**
 * Returns a key's path as `location`. `identity` is that path with the symbolic links among its
 * folders resolved, and its case folded where the disk ignores case. Throws if the key leads out of
 * `root`.
 */
export async function targetOfKey(
  root: string,
  key: string,
  folding: CaseFolding,
): Promise<Required<StoreTarget>> {
  const path = resolve(root, key);
  if (path === root || key.includes('\0') || !isInside(root, path)) throw outside(key);
  const folder = await realPathSoFar(dirname(path));
  const realRoot = await realPathSoFar(root);
  if (!isInside(realRoot, folder)) throw outside(key);
  const identity = await folding.identityOf(realRoot, join(folder, basename(path)));
  return { location: path, identity };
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

/** Flushes a file from the operating system's cache to the disk. */
export async function flushFile(path: string): Promise<void> {
  // Windows cannot flush a file that is open for reading only, and fails with EPERM.
  await flush(path).catch((error: unknown) => {
    if (process.platform !== 'win32' || !hasCode(error, 'EPERM')) throw error;
  });
}

/**
 * Flushes a folder's entries to the disk, except where that is not supported, as on Windows and
 * some network mounts.
 */
export async function flushFolder(path: string): Promise<void> {
  await flushFile(path).catch((error: unknown) => {
    if (!hasCode(error, 'EISDIR', 'EINVAL', 'ENOTSUP', 'ENOSYS')) throw error;
  });
}

async function flush(path: string): Promise<void> {
  const handle = await open(path, 'r');
  await handle.sync().finally(() => handle.close());
}

/** Removes a folder, unless it has files in it or another request has already removed it. */
export async function removeFolderIfEmpty(path: string): Promise<void> {
  await rmdir(path).catch((error: unknown) => {
    if (!hasCode(error, 'ENOTEMPTY', 'EEXIST', 'ENOENT')) throw error;
  });
}
