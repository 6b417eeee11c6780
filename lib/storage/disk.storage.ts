import { createReadStream } from 'node:fs';
import { rename } from 'node:fs/promises';
import { resolve } from 'node:path';
import type { Readable } from 'node:stream';
import { readFunction, readOptions, readText, within } from '../options/option-readers.js';
import { isInside } from './is-inside.js';
import { outside, Placement } from './placement.js';
import { generateKey, storeExclusively } from './storage-key.js';
import type { MultipartStorage, StorageKeyFactory } from './storage.interface.js';
import { discardTempFile, ORDINARY_MODE, writeChunks, writeTempFile } from './temp-file.js';
import { forgetTempPath, sweepOrphans } from './temp-names.js';

/** Options of `diskStorage`. */
export interface DiskStorageOptions {
  /** Created when it is first needed. */
  directory: string;
  /** A path inside `directory`. Default: a random name. */
  key?: StorageKeyFactory;
}

/**
 * Stores files in a folder. `file.location` is the absolute path.
 *
 * @example
 * MultipartModule.forRoot({ storage: diskStorage({ directory: 'uploads' }) });
 */
export function diskStorage(options: DiskStorageOptions): MultipartStorage {
  const directory = within('diskStorage()', () => {
    readOptions(options, { directory: readText, key: readFunction });
    return resolve(readText(options.directory, 'directory'));
  });
  return {
    sweep: () => sweepOrphans(directory),
    async store(content, file, context) {
      const key = await (options.key ?? generateKey)(file, context);
      const path = resolve(directory, key);
      if (path === directory || !isInside(directory, path)) throw outside(key);
      return storeExclusively(path, file, async () => {
        const written = await write(content, directory);
        const placement = new Placement(directory, path);
        try {
          if (options.key) await placement.prepare();
          await rename(written, path);
        } catch (error) {
          await Promise.allSettled([discardTempFile(written), placement.abandon()]);
          throw error;
        }
        forgetTempPath(written);
        return {
          details: { key, path },
          open: () => createReadStream(path),
          keep: () => placement.keep(),
          remove: () => placement.undo(),
        };
      });
    },
  };
}

function write(content: Readable, directory: string): Promise<string> {
  return writeTempFile(directory, { mode: ORDINARY_MODE, makeDirectory: true }, async (handle) => {
    // Each turn gives all that has queued up, so slow writes become fewer and larger.
    for await (const chunk of content) await writeChunks(handle, [chunk as Buffer]);
  });
}
