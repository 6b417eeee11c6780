import { createHash, randomUUID } from 'node:crypto';
import { readlinkSync } from 'node:fs';
import { lstat, opendir, unlink, utimes } from 'node:fs/promises';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { hasCode, ignoreMissing } from '../error-codes.js';
import { logError } from '../logger.js';

// A temp file's name says which process owns it, so that orphans can be told from files in use.
const TEMP_NAME = /^\.nestjs-multipart-([0-9a-f]{8})-(\d+)-[0-9a-f-]{36}$/;
const ORPHAN_AGE = 24 * 60 * 60 * 1000;

/** Process ids mean something only on one host, and within one container. */
const PID_SCOPE = createHash('sha256')
  .update(hostname() + pidNamespace())
  .digest('hex')
  .slice(0, 8);

const pathsInUse = new Set<string>();

function pidNamespace(): string {
  try {
    return readlinkSync('/proc/self/ns/pid');
  } catch {
    return '';
  }
}

export function newTempPath(directory: string): string {
  const path = join(directory, `.nestjs-multipart-${PID_SCOPE}-${process.pid}-${randomUUID()}`);
  pathsInUse.add(path);
  return path;
}

/** For a temp file that was renamed, or never made. */
export function forgetTempPath(path: string): void {
  pathsInUse.delete(path);
}

export async function removeTempPath(path: string): Promise<void> {
  forgetTempPath(path);
  await unlink(path).catch(ignoreMissing);
}

/** Shows processes on other hosts, which cannot see ours, that our files are not orphans. */
export async function touchTempFiles(): Promise<void> {
  const now = new Date();
  await Promise.allSettled([...pathsInUse].map((path) => utimes(path, now, now)));
}

/** Removes temp files whose process is gone, or that nobody has touched for a day. */
export async function sweepOrphans(directory: string): Promise<void> {
  const entries = await opendir(directory).catch(ignoreMissing);
  for await (const { name } of entries ?? []) {
    const owner = TEMP_NAME.exec(name);
    const path = join(directory, name);
    if (!owner || pathsInUse.has(path)) continue;
    try {
      const isDead = owner[1] === PID_SCOPE && !isRunning(Number(owner[2]));
      if (isDead || Date.now() - (await lstat(path)).ctimeMs > ORPHAN_AGE) await unlink(path);
    } catch (error) {
      // Another user's file, or one that another process has just swept.
      if (!hasCode(error, 'ENOENT', 'EPERM')) logError('Could not remove an orphaned file', error);
    }
  }
}

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return !hasCode(error, 'ESRCH');
  }
}
