import type { Readable } from 'node:stream';
import { FileNotFoundException } from '../common/exceptions/storage.exceptions.js';
import type {
  ByteRange,
  FileStat,
  FileStorage,
  ListedFile,
} from '../common/interfaces/file-storage.interface.js';
import type { FileDeleter, FileVersion } from '../common/interfaces/storage.interface.js';
import { badOption } from '../common/options/option-readers.js';
import { unknownOptionWarner } from '../common/options/unknown-options.js';
import { OCTET_STREAM } from '../common/text/media-type.js';
import { isRecord } from '../common/utils/type-guards.js';
import { safeContentType } from '../files/form/stored-type.js';
import { withDeleter } from './file-deleter.js';
import { deleteKey, writeKey } from './key-locks.js';
import { readPutContent } from './put-content.js';
import { isReserved, MAX_KEY_BYTES, typeOfKey } from './storage-key.js';

/** Runs the step of a `put` that changes the file under its key, while holding the key's lock. */
export type UnderLock = (change: () => Promise<unknown>) => Promise<void>;

/**
 * The file operations that a built-in storage implements. Apart from `find`, `versionOf` and
 * `list`, they get only keys that `guardKeys` has let through.
 */
export interface KeyedFiles {
  /**
   * Returns the key for an untrusted key or location, or `undefined` if it cannot name a stored
   * file.
   */
  find(keyOrLocation: unknown): string | undefined | Promise<string | undefined>;
  open(key: string, range: ByteRange | undefined): Promise<Readable>;
  stat(key: string): Promise<FileStat | undefined>;
  put(
    key: string,
    content: Uint8Array | Readable,
    contentType: string,
    underLock: UnderLock,
  ): Promise<void>;
  delete(key: string, version: FileVersion | undefined): Promise<void>;
  /**
   * Returns the current version of a file, and changes nothing. The text has not been through
   * `find`, so that the file can be looked at without delay.
   */
  versionOf(keyOrLocation: string): Promise<FileVersion | undefined>;
  /** Lists the files whose keys start with `prefix`, except for keys that `find` would reject. */
  list(prefix: string): AsyncIterable<ListedFile>;
  /** Returns the canonical spelling of a key, as `file.key` has it. Default: the key as it is. */
  plainKeyOf?(key: string): string;
  /**
   * Returns a string that identifies a key's file. Every spelling of the key gives the same string,
   * and no file of another storage does.
   */
  identityOf(key: string): string | Promise<string>;
}

/**
 * Builds a storage's public methods on its `KeyedFiles`. The methods treat the library's own files,
 * and anything outside the storage, as files that do not exist.
 */
export function guardKeys(
  files: KeyedFiles,
): Required<Pick<FileStorage, 'open' | 'stat' | 'put' | 'delete' | 'list'>> {
  const warnOfUnknown = unknownOptionWarner('put()', ['contentType']);
  const deleter = deleterOf(files);
  const methods: ReturnType<typeof guardKeys> = {
    open: async (text, range) => files.open(await requireKey(files, text), range),
    delete: (text) => deleter.delete(text),
    async *list(prefix = '') {
      if (typeof prefix !== 'string') throw badOption('list(): prefix', 'text', prefix);
      const isPossible = !/[\0\p{Cs}]/u.test(prefix) && Buffer.byteLength(prefix) <= MAX_KEY_BYTES;
      if (isPossible) yield* files.list(prefix);
    },
    async stat(text) {
      const key = await findKey(files, text);
      return key === undefined ? undefined : files.stat(key);
    },
    async put(text, given, options) {
      const content = readPutContent(given);
      warnOfUnknown(options);
      const key = await findKey(files, text);
      if (key === undefined || isReserved(key)) {
        if ('destroy' in content) content.destroy();
        throw new FileNotFoundException();
      }
      const contentType = options?.contentType ?? safeContentType(typeOfKey(key) ?? OCTET_STREAM);
      await files.put(key, content, contentType, async (change) =>
        writeKey(await files.identityOf(key), change),
      );
    },
  };
  return withDeleter(methods, deleter);
}

export function deleterOf(files: KeyedFiles): FileDeleter {
  return {
    async locate(text) {
      const key = await files.find(text);
      if (key === undefined) return undefined;
      return { key: files.plainKeyOf?.(key) ?? key, identity: await files.identityOf(key) };
    },
    versionOf: (text) => files.versionOf(text),
    async delete(text, version) {
      const key = await requireKey(files, text);
      await deleteKey(await files.identityOf(key), () => files.delete(key, version));
    },
  };
}

export async function requireKey(files: KeyedFiles, keyOrLocation: unknown): Promise<string> {
  const key = await findKey(files, keyOrLocation);
  if (key === undefined) throw new FileNotFoundException();
  return key;
}

/**
 * Calls `files.find`, but throws for a `FileReference`. The reference's key is not used, since the
 * reference may belong to another storage.
 */
function findKey(files: KeyedFiles, keyOrLocation: unknown): ReturnType<KeyedFiles['find']> {
  if (isRecord(keyOrLocation) && keyOrLocation.version === 1 && 'key' in keyOrLocation)
    throw new TypeError("A storage's methods take a key, not a FileReference. Pass reference.key.");
  return files.find(keyOrLocation);
}
