import { mkdir, open, unlink, type FileHandle } from 'node:fs/promises';
import { dirname } from 'node:path';
import { ignoreMissing } from '../../common/utils/errno.js';
import { logError } from '../../common/utils/logger.js';
import { forgetTempPath, newTempPath, removeTempPath } from './temp-names.js';

/** The file mode that leaves permissions to the umask, as for any file that the app writes. */
export const ORDINARY_MODE = 0o666;
export const PRIVATE_MODE = 0o600;

/** Creates a temp file, lets `fill` write it, and returns its path. A failure leaves no file. */
export async function writeTempFile(
  directory: string,
  options: { mode: number; makeDirectory: boolean },
  fill: (handle: FileHandle) => Promise<void>,
): Promise<string> {
  const path = newTempPath(directory);
  const handle = await create(path, options).catch(async (error: unknown) => {
    // A network file system can report a failure and yet have created the file.
    await unlink(path).catch(() => undefined);
    forgetTempPath(path);
    throw error;
  });
  try {
    await fill(handle).finally(() => handle.close());
    return path;
  } catch (error) {
    await discardTempFile(path);
    throw error;
  }
}

/**
 * Removes a temp file, and logs a failure instead of throwing, so that it cannot replace an error
 * that the caller is handling.
 */
export function discardTempFile(path: string): Promise<void> {
  return removeTempPath(path).catch((error) => logError('Could not remove a temp file', error));
}

async function create(
  path: string,
  { mode, makeDirectory }: { mode: number; makeDirectory: boolean },
): Promise<FileHandle> {
  try {
    return await open(path, 'wx', mode);
  } catch (error) {
    if (!makeDirectory) throw error;
    ignoreMissing(error);
    await mkdir(dirname(path), { recursive: true });
    return open(path, 'wx', mode);
  }
}

/**
 * Writes many chunks with one system call. A nearly full disk accepts only a part without an error,
 * so the rest is written separately, which then throws.
 */
export async function writeChunks(handle: FileHandle, chunks: Buffer[]): Promise<void> {
  const total = chunks.reduce((sum, chunk) => sum + chunk.length, 0);
  const { bytesWritten } = await handle.writev(chunks);
  if (bytesWritten < total) await handle.writeFile(Buffer.concat(chunks).subarray(bytesWritten));
}
