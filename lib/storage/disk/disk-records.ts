import { lstat, opendir, readFile, unlink } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { ignoreMissing } from '../../common/utils/errno.js';
import { exists } from '../../common/utils/file-calls.js';
import { isInside } from '../../common/utils/is-inside.js';
import { peekAtJson } from '../../common/utils/json.js';
import { logger } from '../../common/utils/logger.js';
import { isFormat1, noteStorageDirectory, sweepOrphans } from '../../files/content/orphans.js';
import { RESERVED_MARK, TEMP_PREFIX } from '../../files/content/temp-names.js';
import { InterruptedUploads, isRecordInUse, type UploadRecord } from '../upload-records.js';

const RECORD_PREFIX = `${RESERVED_MARK}record-`;
/**
 * The most directory entries to search for a record. Records lie among the stored files, and a
 * deletion must not read a million names to find one.
 */
const MAX_SEARCHED_NAMES = 5000;

/**
 * Returns the paths of the record, backup and temporary copy of one upload to `path`. The backup
 * and the copy lie beside `path`, so that they are on its volume.
 */
export function sidecarPathsOf(
  root: string,
  path: string,
  id: string,
): Record<'record' | 'backup' | 'copy', string> {
  return {
    record: join(root, RECORD_PREFIX + id),
    backup: join(dirname(path), `${RESERVED_MARK}backup-${id}`),
    copy: join(dirname(path), TEMP_PREFIX + id),
  };
}

/** Whether another process has a record of an undecided upload to `path`. */
export async function isRecordedElsewhere(root: string, path: string): Promise<boolean> {
  let searched = 0;
  for await (const { name } of await opendir(root, { bufferSize: 1000 })) {
    if (searched === MAX_SEARCHED_NAMES) break;
    searched++;
    if (!name.startsWith(RECORD_PREFIX) || isRecordInUse(name)) continue;
    const text = await readFile(join(root, name), 'utf8').catch(ignoreMissing);
    const key = text && (peekAtJson(text) as Partial<UploadRecord> | undefined)?.key;
    if (typeof key === 'string' && resolve(root, key) === path) return true;
  }
  return false;
}

/**
 * Returns a disk storage's `sweep`, which removes orphaned temp files, and logs the leftovers that
 * it must not remove.
 */
export function diskSweep(root: string): () => Promise<void> {
  noteStorageDirectory(root);
  const interrupted = new InterruptedUploads({
    read: async (name) =>
      (await readFile(join(root, name), 'utf8').catch(ignoreMissing)) ?? undefined,
    exists: (key) => exists(resolve(root, key)),
    locationOf: (key) => resolve(root, key),
    async remove(name, { key }) {
      const { copy, record } = sidecarPathsOf(
        root,
        resolve(root, key),
        name.slice(RECORD_PREFIX.length),
      );
      if (isInside(root, copy)) await unlink(copy).catch(ignoreMissing);
      await unlink(record).catch(ignoreMissing);
    },
  });
  const reported = new Set<string>();
  return async () => {
    const names = await sweepOrphans(root);
    for (const name of names.filter((each) => isFormat1(each) && !reported.has(each))) {
      reported.add(name);
      logger.warn(
        `${join(root, name)} was left by version 0.1.0. It is an unfinished upload, or the only ` +
          'copy of a file that one replaced. Look at it, then restore or delete it.',
      );
    }
    const records = names.filter((name) => name.startsWith(RECORD_PREFIX));
    const modifiedOf = async (name: string): Promise<number> =>
      (await lstat(join(root, name)).catch(ignoreMissing))?.mtimeMs ?? Date.now();
    await interrupted.report(
      await Promise.all(records.map(async (name) => ({ name, modified: await modifiedOf(name) }))),
    );
  };
}
