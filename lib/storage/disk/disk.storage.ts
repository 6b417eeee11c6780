import { createReadStream } from 'node:fs';
import { join, resolve } from 'node:path';
import type { FileStorage } from '../../common/interfaces/file-storage.interface.js';
import type { StorageKeyFactory } from '../../common/interfaces/storage.interface.js';
import {
  readBoolean,
  readFunction,
  readOptions,
  readText,
  within,
} from '../../common/options/option-readers.js';
import { readAddress } from '../../common/options/url-options.js';
import { chooseKey, type KeyChoice } from '../choose-key.js';
import { withConcurrency } from '../concurrency.js';
import { deleterOf, guardKeys } from '../key-guard.js';
import { withOpenWithFacts } from '../open-with-facts.js';
import { publicUrlMember } from '../public-url.js';
import { storeExclusively, type PreparedFile } from '../store-exclusively.js';
import { DiskFiles } from './disk-files.js';
import { SEPARATOR } from './disk-paths.js';
import { diskSweep } from './disk-records.js';
import { DiskRollback } from './disk-rollback.js';
import { diskStagingArea } from './disk-staging.js';

/** How many files of a request are stored at once: the default size of Node's thread pool. */
const CONCURRENCY = 4;

/** Options of `diskStorage`. */
export interface DiskStorageOptions {
  /** The folder in which files are stored. The folder is created when it is first needed. */
  directory: string;
  /** Returns the key of each file, which is a path inside `directory`. Default: a random name. */
  key?: StorageKeyFactory;
  /** Whether to flush each file to the disk, so that it survives a power loss. Default false. */
  flush?: boolean;
  /** The address or path at which anyone can fetch the folder's files, for `FileUrls.public`. */
  publicUrl?: string;
}

/**
 * Stores files in a folder. `file.location` is the absolute path.
 *
 * @example
 * MultipartModule.forRoot({ storage: diskStorage({ directory: 'uploads' }) });
 */
export function diskStorage(
  options: DiskStorageOptions,
): FileStorage & Required<Pick<FileStorage, 'list'>> {
  const directory = within('diskStorage()', () => {
    readOptions(options, {
      directory: readText,
      key: readFunction,
      flush: readBoolean,
      publicUrl: readAddress,
    });
    return resolve(readText(options.directory, 'directory'));
  });
  const { flush = false } = options;
  const files = new DiskFiles(directory, flush);
  const deleter = deleterOf(files);
  const prepared = (written: string, { key, isChosen }: KeyChoice): PreparedFile => {
    const path = resolve(directory, key);
    const rollback = new DiskRollback(directory, path, written, { flush, isRecorded: isChosen });
    return {
      key: files.plainKeyOf(key),
      details: { key, path },
      open: () => createReadStream(path),
      publish: () => rollback.publish(),
      hasEarlierFile: () => rollback.hasBackup,
      keep: () => rollback.keep(),
      remove: (isSuperseded) => (isSuperseded ? rollback.abandon() : rollback.undo()),
    };
  };
  const storage: ReturnType<typeof diskStorage> = {
    ...withOpenWithFacts(guardKeys(files), (key) => files.openWithFacts(key)),
    ...publicUrlMember(options.publicUrl, (text) => {
      const key = files.keyIn(text);
      return key && files.plainKeyOf(key);
    }),
    sweep: diskSweep(directory),
    stagingArea: diskStagingArea(directory, files, flush),
    async store(content, file, context, _signal, upload) {
      // A random key is generated after the write, when the file's type and extension are final.
      const written = options.key ? undefined : await files.linkOrWrite(content);
      const choice = await chooseKey(options, file, context, upload, SEPARATOR);
      const target = choice.isChosen
        ? await files.targetOf(choice.key)
        : { location: join(directory, choice.key) };
      return storeExclusively(choice, target, deleter, async () =>
        prepared(written ?? (await files.linkOrWrite(content)), choice),
      );
    },
  };
  return withConcurrency(storage, () => CONCURRENCY);
}
