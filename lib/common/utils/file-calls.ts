import { lstat, rename, unlink } from 'node:fs/promises';
import { dirname } from 'node:path';
import { hasCode, ignoreMissing } from './errno.js';
import { retrying } from './waiting.js';

/** The error codes that Windows gives while a virus scanner or an indexer has the file open. */
const FILE_IN_USE_CODES = ['EPERM', 'EACCES', 'EBUSY'];
const RETRY_DELAYS = [10, 40, 150, 400, 900];

export function renameWithRetry(from: string, to: string): Promise<void> {
  return retryWhileInUse(() => rename(from, to));
}

export function unlinkWithRetry(path: string): Promise<void> {
  return retryWhileInUse(() => unlink(path));
}

export async function exists(path: string): Promise<boolean> {
  return Boolean(await lstat(path).catch(ignoreMissing));
}

/** Returns `path` if it exists, or else the closest of its parent folders that does. */
export async function nearestExisting(path: string): Promise<string> {
  const isLast = dirname(path) === path;
  return isLast || (await exists(path)) ? path : nearestExisting(dirname(path));
}

/** Retries a file system call for up to 1.5 seconds while another program holds the file open. */
function retryWhileInUse(call: () => Promise<void>): Promise<void> {
  return retrying(call, RETRY_DELAYS, (error) => hasCode(error, ...FILE_IN_USE_CODES));
}
