import { createReadStream } from 'node:fs';
import { join, relative, resolve, sep } from 'node:path';
import type { FileStorage } from '../../interfaces/file-storage.interface.js';
import type { StorageKeyFactory } from '../../interfaces/storage.interface.js';
import {
  readBoolean,
  readFunction,
  readOptions,
  readText,
  within,
} from '../../options/option-readers.js';
import { generateKey } from '../storage-key.js';
import { storeExclusively, type PreparedFile } from '../store-exclusively.js';
import { DiskFiles } from './disk-files.js';
import { placeOfKey } from './disk-paths.js';
import { diskSweep } from './disk-records.js';
import { DiskRollback } from './disk-rollback.js';
import { diskStagingArea } from './disk-staging.js';

/** Options of `diskStorage`. */
export interface DiskStorageOptions {
  /** Created when it is first needed. */
  directory: string;
  /** A path inside `directory`. Default: a random name. */
  key?: StorageKeyFactory;
  /** Waits until a file is on the disk itself, so that it survives a power loss. Default false. */
  flush?: boolean;
}

/**
 * Stores files in a folder. `file.location` is the absolute path.
 *
 * @example
 * MultipartModule.forRoot({ storage: diskStorage({ directory: 'uploads' }) });
 */
export function diskStorage(options: DiskStorageOptions): FileStorage {
  const directory = within('diskStorage()', () => {
    readOptions(options, { directory: readText, key: readFunction, flush: readBoolean });
    return resolve(readText(options.directory, 'directory'));
  });
  const { flush = false } = options;
  const files = new DiskFiles(directory, flush);
  const prepared = (written: string, key: string, isRecorded: boolean): PreparedFile => {
    const path = resolve(directory, key);
    const rollback = new DiskRollback(directory, path, written, { flush, isRecorded });
    return {
      key: relative(directory, path).split(sep).join('/'),
      details: { key, path },
      open: () => createReadStream(path),
      publish: () => rollback.publish(),
      keep: () => rollback.keep(),
      remove: () => rollback.undo(),
    };
  };
  return {
    open: (key, range) => files.open(key, range),
    stat: (key) => files.stat(key),
    put: (key, content) => files.put(key, content),
    delete: (key) => files.delete(key),
    sweep: diskSweep(directory),
    stagingArea: diskStagingArea(directory, files),
    async store(content, file, context, _signal, upload) {
      const { fieldName } = file;
      if (options.key) {
        const key = await options.key(file, context);
        const { path, identity } = await placeOfKey(directory, key);
        const destination = {
          location: path,
          identity,
          fieldName,
          whenChecked: upload?.whenChecked.bind(upload),
        };
        return storeExclusively(destination, async () =>
          prepared(await files.write(content), key, true),
        );
      }
      // Nobody knows a random key, and nothing is under it. It is made last, when the type is final.
      const written = await files.write(content);
      const key = generateKey(file, upload);
      const path = join(directory, key);
      const destination = { location: path, identity: path, fieldName, whenChecked: undefined };
      return storeExclusively(destination, () => Promise.resolve(prepared(written, key, false)));
    },
  };
}
