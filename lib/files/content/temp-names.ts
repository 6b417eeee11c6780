import { unlink, utimes } from 'node:fs/promises';
import { join } from 'node:path';
import { ignoreMissing } from '../../common/utils/errno.js';
import { tryThrice } from '../../common/utils/waiting.js';
import { newOwnedId } from './owner.js';

/** Every file and object of our own has this in its name, and no stored key may. */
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

/** For a temp file that was renamed, or never made. */
export function forgetTempPath(path: string): void {
  pathsInUse.delete(path);
}

export async function removeTempPath(path: string): Promise<void> {
  forgetTempPath(path);
  await tryThrice(() => unlink(path).catch(ignoreMissing));
}

/** Shows processes on other hosts, which cannot see ours, that our files are not orphans. */
export async function touchTempFiles(): Promise<void> {
  const now = new Date();
  await Promise.allSettled([...pathsInUse].map((path) => utimes(path, now, now)));
}

/** The folder, or prefix, of a storage's staging area. */
export const STAGED_FOLDER = `${RESERVED_MARK}staged`;
