import { writeFile } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { renameWithRetry } from '../../common/utils/file-calls.js';
import type { Content } from './content.js';
import { discardTempFile, ORDINARY_MODE, writeTempFile } from './temp-file.js';

/**
 * Moves or copies `content` to `path`. A copy is written beside the target, and renamed once it is
 * complete.
 */
export async function transfer(content: Content, path: string): Promise<void> {
  const target = resolve(path);
  let isMoved = false;
  const options = { mode: ORDINARY_MODE, makeDirectory: false };
  const copy = await writeTempFile(dirname(target), options, async (handle) => {
    // A moved file gets the mode of the new, empty file, which shows the folder's usual permissions
    // without a call to `process.umask()`.
    isMoved = (await content.moveTo?.(target, (await handle.stat()).mode & 0o777)) ?? false;
    if (!isMoved) await writeFile(handle, content.chunks());
  });
  try {
    if (!isMoved) await renameWithRetry(copy, target);
  } finally {
    await discardTempFile(copy);
  }
}
