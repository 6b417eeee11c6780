import { unlink, utimes } from 'node:fs/promises';
import { join } from 'node:path';
import { ignoreMissing } from '../../common/utils/errno.js';
import { tryThrice } from '../../common/utils/waiting.js';
import { newOwnedId } from './owner.js';

/** The mark in the name of each of the library's own files and objects. No new key may have it. */
export const RESERVED_MARK = '.nestjs-multipart-';
export const TEMP_PREFIX = `${RESERVED_MARK}temp-`;

const pathsInUse = new Set<string>();

export function newTempPath(directory: string): string {
  const path = join(directory, TEMP_PREFIX + newOwnedId());
  pathsInUse.add(path);
  return path;
}

export function isTempPathInUse(path: string): boolean {
  return pathsInUse.has(path);
}

/** Marks a temp path as no longer in use, as when its file was renamed or never created. */
export function forgetTempPath(path: string): void {
  pathsInUse.delete(path);
}

export async function removeTempPath(path: string): Promise<void> {
  forgetTempPath(path);
  await tryThrice(() => unlink(path).catch(ignoreMissing));
}

/**
 * Updates the timestamps of the temp files in use. Processes on other hosts cannot see whether this
 * process runs, and would otherwise remove the files as orphans.
 */
export async function touchTempFiles(): Promise<void> {
  const now = new Date();
  await Promise.allSettled([...pathsInUse].map((path) => utimes(path, now, now)));
}

/** The folder, or prefix, of a storage's staging area. */
export const STAGED_FOLDER = `${RESERVED_MARK}staged`;
