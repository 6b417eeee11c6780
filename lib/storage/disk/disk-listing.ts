import { lstat, opendir } from 'node:fs/promises';
import { join } from 'node:path';
import type { ListedFile } from '../../common/interfaces/file-storage.interface.js';
import { mayBeStoredKey } from '../storage-key.js';
import { realPathSoFar, SEPARATOR, unlessAbsent } from './disk-paths.js';

/** The files whose keys start with `prefix`. Symbolic links are passed over, since they may lead out. */
export async function* listFiles(root: string, prefix: string): AsyncIterable<ListedFile> {
  const folder = prefix.slice(0, prefix.lastIndexOf('/') + 1);
  if (await isPlainFolder(root, folder)) yield* filesIn(root, folder, prefix);
}

async function isPlainFolder(root: string, folder: string): Promise<boolean> {
  if (folder === '') return true;
  const names = folder.split('/').slice(0, -1);
  if (!mayBeStoredKey(folder, SEPARATOR) || names.includes('') || names.includes('.')) return false;
  const real = await realPathSoFar(join(root, ...names)).catch(unlessAbsent);
  return real === join(await realPathSoFar(root), ...names);
}

/** `folder` is empty, or ends in a slash. */
async function* filesIn(root: string, folder: string, prefix: string): AsyncIterable<ListedFile> {
  const entries = await opendir(join(root, folder)).catch(unlessAbsent);
  for await (const { name } of entries ?? []) {
    const key = folder + name;
    if (!key.startsWith(prefix) || !mayBeStoredKey(key, SEPARATOR)) continue;
    const stats = await lstat(join(root, key)).catch(unlessAbsent);
    if (stats?.isDirectory()) yield* filesIn(root, `${key}/`, prefix);
    else if (stats?.isFile()) yield { key, size: stats.size, lastModified: stats.mtime };
  }
}
