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

/** Runs the one step of a `put` that changes its key. */
export type UnderLock = (change: () => Promise<unknown>) => Promise<void>;

/** A storage's files. It is asked only for keys that `guardKeys` has let through. */
export interface KeyedFiles {
  /** The key for a key or location from anywhere; `undefined` unless it may be a stored file's. */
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
  /** The one method that gets unchecked text, so that it can look at once. It changes nothing. */
  versionOf(keyOrLocation: string): Promise<FileVersion | undefined>;
  /** It leaves out what `find` would not let through. */
  list(prefix: string): AsyncIterable<ListedFile>;
  /** The one spelling of a key that `file.key` has. Default: the key as it is. */
  plainKeyOf?(key: string): string;
  /** The same for every spelling of a key, and for no file of another storage. */
  identityOf(key: string): string | Promise<string>;
}

/** Makes our own files, and whatever lies outside the storage, files that do not exist. */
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

/** A reference is refused, and not unpacked, since it may be of another storage. */
function findKey(files: KeyedFiles, keyOrLocation: unknown): ReturnType<KeyedFiles['find']> {
  if (isRecord(keyOrLocation) && keyOrLocation.version === 1 && 'key' in keyOrLocation)
    throw new TypeError("A storage's methods take a key, not a FileReference. Pass reference.key.");
  return files.find(keyOrLocation);
}
