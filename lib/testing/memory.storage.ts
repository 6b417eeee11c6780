import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import etag from 'etag';
import type {
  ByteRange,
  FileStat,
  FileStorage,
  StagingArea,
} from '../interfaces/file-storage.interface.js';
import type { StorageKeyFactory } from '../interfaces/storage.interface.js';
import { readFunction, readOptions, within } from '../options/option-readers.js';
import { OCTET_STREAM } from '../parser/media-type.js';
import {
  assertSafeKey,
  generateKey,
  isReserved,
  mayBeStoredKey,
  refuseKey,
  safeContentType,
  safeTypeOfKey,
} from '../storage/storage-key.js';
import { storeExclusively } from '../storage/store-exclusively.js';

/** Options of `memoryStorage`. */
export interface MemoryStorageOptions {
  /** Default: a random name. */
  key?: StorageKeyFactory;
}

interface Entry extends FileStat {
  readonly bytes: Buffer;
}

const SEPARATOR = /\//;
let lastId = 0;

/**
 * A `FileStorage` for tests, which behaves as the disk and S3 do.
 *
 * @example
 * MultipartModule.forRoot({ storages: { avatars: memoryStorage() } });
 */
export function memoryStorage(options: MemoryStorageOptions = {}): FileStorage {
  within('memoryStorage()', () => readOptions(options, { key: readFunction }));
  const prefix = `memory://${++lastId}/`;
  const entries = new Map<string, Entry>();
  const keyOf = (text: unknown): string | undefined => {
    const key =
      typeof text === 'string' && text.startsWith(prefix) ? text.slice(prefix.length) : text;
    return mayBeStoredKey(key, SEPARATOR) && !/^(?:\/|\w+:\/\/)/.test(key) ? key : undefined;
  };
  // eslint-disable-next-line @typescript-eslint/require-await -- a failure must be a rejection
  const open: FileStorage['open'] = async (key, range) => {
    const entry = entries.get(keyOf(key) ?? '');
    if (!entry) throw refuseKey();
    return streamOf(entry.bytes, range);
  };
  return {
    open,
    stagingArea: memoryStagingArea(),
    stat(key) {
      const entry = entries.get(keyOf(key) ?? '');
      return Promise.resolve(
        entry && {
          size: entry.size,
          contentType: entry.contentType,
          etag: entry.etag,
          lastModified: entry.lastModified,
        },
      );
    },
    async put(text, content, { contentType } = {}) {
      const key = keyOf(text);
      if (key === undefined || isReserved(key)) throw refuseKey(content);
      entries.set(key, await entryOf(content, contentType ?? safeTypeOfKey(key)));
    },
    delete(text) {
      const key = keyOf(text);
      return key === undefined
        ? Promise.reject(refuseKey())
        : Promise.resolve(void entries.delete(key));
    },
    async store(content, file, context, _signal, upload) {
      const key = options.key ? await options.key(file, context) : generateKey(file, upload);
      assertSafeKey(key, SEPARATOR);
      const location = prefix + key;
      const whenChecked = options.key && upload?.whenChecked.bind(upload);
      return storeExclusively(
        { location, identity: location, fieldName: file.fieldName, whenChecked },
        async () => {
          const entry = await entryOf(
            content,
            safeContentType(file.detectedType ?? file.contentType, upload?.isTypeListed ?? false),
          );
          let undo: (() => unknown) | undefined;
          return {
            key,
            details: { key },
            open: () => open(key),
            publish() {
              const earlier = entries.get(key);
              undo = () => (earlier ? entries.set(key, earlier) : entries.delete(key));
              return Promise.resolve(void entries.set(key, entry));
            },
            keep: () => Promise.resolve(),
            remove: () => Promise.resolve(void undo?.()),
          };
        },
      );
    },
  };
}

async function entryOf(content: Uint8Array | Readable, contentType: string): Promise<Entry> {
  const bytes = content instanceof Uint8Array ? Buffer.from(content) : await buffer(content);
  return { bytes, size: bytes.length, contentType, etag: etag(bytes), lastModified: new Date() };
}

function streamOf(bytes: Buffer, range: ByteRange | undefined): Readable {
  return Readable.from([Buffer.from(range ? bytes.subarray(range.start, range.end + 1) : bytes)], {
    objectMode: false,
  });
}

function memoryStagingArea(): StagingArea {
  const entries = new Map<string, Entry>();
  return {
    write: async (name, content) => void entries.set(name, await entryOf(content, OCTET_STREAM)),
    stat: (name) => Promise.resolve(entries.get(name)),
    open: (name, range) => Promise.resolve(streamOf(entries.get(name)!.bytes, range)),
    list: (folder) =>
      Promise.resolve(
        [...entries.keys()].filter((name) => !folder || name.startsWith(`${folder}/`)),
      ),
    remove: (name) => Promise.resolve(void entries.delete(name)),
  };
}
