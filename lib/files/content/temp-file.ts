import { mkdir, open, unlink, type FileHandle } from 'node:fs/promises';
import { dirname } from 'node:path';
import { ignoreMissing } from '../../common/utils/errno.js';
import { logError } from '../../common/utils/logger.js';
import { forgetTempPath, newTempPath, removeTempPath } from './temp-names.js';

/** Leaves the permissions to the umask, as for any file the app writes. */
export const ORDINARY_MODE = 0o666;
export const PRIVATE_MODE = 0o600;

/** Creates a temp file and lets `fill` write it. If that fails, no file is left. */
export async function writeTempFile(
  directory: string,
  options: { mode: number; makeDirectory: boolean },
  fill: (handle: FileHandle) => Promise<void>,
): Promise<string> {
  const path = newTempPath(directory);
  const handle = await create(path, options).catch(async (error: unknown) => {
    // A network file system can fail a call that it has carried out.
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

/** For use while handling another error, which a failure here must not replace. */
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

/** One system call for many chunks. A filling disk takes a part first, and fails on the rest. */
export async function writeChunks(handle: FileHandle, chunks: Buffer[]): Promise<void> {
  const total = chunks.reduce((sum, chunk) => sum + chunk.length, 0);
  const { bytesWritten } = await handle.writev(chunks);
  if (bytesWritten < total) await handle.writeFile(Buffer.concat(chunks).subarray(bytesWritten));
}
