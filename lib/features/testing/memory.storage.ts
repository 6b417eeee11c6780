import { randomUUID } from 'node:crypto';
import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import etag from 'etag';
import { FileNotFoundException } from '../../common/exceptions/storage.exceptions.js';
import type {
  ByteRange,
  FileStat,
  FileStorage,
  ListedFile,
  StagingArea,
} from '../../common/interfaces/file-storage.interface.js';
import type { FileVersion, StorageKeyFactory } from '../../common/interfaces/storage.interface.js';
import { readFunction, readOptions, within } from '../../common/options/option-readers.js';
import { readAddress } from '../../common/options/url-options.js';
import { OCTET_STREAM } from '../../common/text/media-type.js';
import { streamOf } from '../../files/content/content.js';
import { storedTypeOf } from '../../files/form/stored-type.js';
import { chooseKey } from '../../storage/choose-key.js';
import { withConcurrency } from '../../storage/concurrency.js';
import { guardKeys, deleterOf, type KeyedFiles, type UnderLock } from '../../storage/key-guard.js';
import { publicUrlMember } from '../../storage/public-url.js';
import { mayBeStoredKey } from '../../storage/storage-key.js';
import { storeExclusively } from '../../storage/store-exclusively.js';

/** Options of `memoryStorage`. */
export interface MemoryStorageOptions {
  /** Chooses the key of each stored file. Default: a random name. */
  key?: StorageKeyFactory;
  /** The address to which `FileUrls.public` adds a key. */
  publicUrl?: string;
}

interface Entry {
  /**
   * The id of this version of the file. Unlike the ETag, it differs between files with equal bytes.
   */
  readonly id: string;
  readonly facts: FileStat;
  readonly bytes: Buffer;
}

/** The storage's `maxConcurrentFiles`. Above 1, so that files overlap in tests as in production. */
const CONCURRENCY = 4;

let lastId = 0;

/**
 * Creates an in-memory `FileStorage` for tests, which behaves like the disk and S3 storages.
 *
 * @example
 * MultipartModule.forRoot({ storages: { avatars: memoryStorage() } });
 */
export function memoryStorage(
  options: MemoryStorageOptions = {},
): FileStorage & Required<Pick<FileStorage, 'list'>> {
  within('memoryStorage()', () =>
    readOptions(options, { key: readFunction, publicUrl: readAddress }),
  );
  lastId++;
  const files = new MemoryFiles(`memory://${lastId}/`);
  const guarded = guardKeys(files);
  const { entries, prefix } = files;
  const storage: ReturnType<typeof memoryStorage> = {
    ...guarded,
    ...publicUrlMember(options.publicUrl, (text) => files.find(text)),
    stagingArea: memoryStagingArea(),
    async store(content, file, context, _signal, upload) {
      const choice = await chooseKey(options, file, context, upload);
      const { key } = choice;
      return storeExclusively(choice, { location: prefix + key }, deleterOf(files), async () => {
        const entry = await entryOf(content, storedTypeOf(file, upload));
        let earlier: Entry | undefined;
        let undo: (() => unknown) | undefined;
        return {
          key,
          details: { key },
          open: () => guarded.open(key),
          publish() {
            earlier = entries.get(key);
            undo = () => (earlier ? entries.set(key, earlier) : entries.delete(key));
            return Promise.resolve(void entries.set(key, entry));
          },
          hasEarlierFile: () => earlier !== undefined,
          keep: () => Promise.resolve(),
          remove(isSuperseded) {
            if (!isSuperseded) undo?.();
            return Promise.resolve();
          },
        };
      });
    },
  };
  return withConcurrency(storage, () => CONCURRENCY);
}

class MemoryFiles implements KeyedFiles {
  readonly entries = new Map<string, Entry>();

  constructor(readonly prefix: string) {}

  find(text: unknown): string | undefined {
    const isLocation = typeof text === 'string' && text.startsWith(this.prefix);
    const key = isLocation ? text.slice(this.prefix.length) : text;
    return mayBeStoredKey(key, /\//) && !/^(?:\/|\w+:\/\/)/.test(key) ? key : undefined;
  }

  open(key: string, range: ByteRange | undefined): Promise<Readable> {
    const entry = this.entries.get(key);
    if (!entry) throw new FileNotFoundException();
    return Promise.resolve(copyOf(entry, range));
  }

  stat(key: string): Promise<FileStat | undefined> {
    const entry = this.entries.get(key);
    return Promise.resolve(entry && { ...entry.facts });
  }

  async put(
    key: string,
    content: Uint8Array | Readable,
    contentType: string,
    underLock: UnderLock,
  ): Promise<void> {
    const entry = await entryOf(content, contentType);
    await underLock(() => Promise.resolve(this.entries.set(key, entry)));
  }

  delete(key: string): Promise<void> {
    return Promise.resolve(void this.entries.delete(key));
  }

  versionOf(keyOrLocation: string): Promise<FileVersion | undefined> {
    const key = this.find(keyOrLocation);
    const entry = key === undefined ? undefined : this.entries.get(key);
    return Promise.resolve(
      entry && { id: entry.id, isUndecidedElsewhere: () => Promise.resolve(false) },
    );
  }

  list(prefix: string): AsyncIterable<ListedFile> {
    return Readable.from(this.filesUnder(prefix));
  }

  identityOf(key: string): string {
    return this.prefix + key;
  }

  private *filesUnder(prefix: string): Iterable<ListedFile> {
    for (const [key, { facts }] of this.entries) {
      const { size, lastModified } = facts;
      if (key.startsWith(prefix)) yield { key, size, lastModified };
    }
  }
}

async function entryOf(content: Uint8Array | Readable, contentType: string): Promise<Entry> {
  const bytes = content instanceof Uint8Array ? Buffer.from(content) : await buffer(content);
  const facts = { size: bytes.length, contentType, etag: etag(bytes), lastModified: new Date() };
  return { id: randomUUID(), bytes, facts };
}

/**
 * Streams a copy of an entry's bytes, so that a reader that modifies them cannot change the file.
 */
function copyOf({ bytes }: Entry, range: ByteRange | undefined): Readable {
  return streamOf(Buffer.from(range ? bytes.subarray(range.start, range.end + 1) : bytes));
}

function memoryStagingArea(): StagingArea {
  const entries = new Map<string, Entry>();
  return {
    write: async (name, content) => void entries.set(name, await entryOf(content, OCTET_STREAM)),
    stat: (name) => Promise.resolve(entries.get(name)?.facts),
    open: (name, range) => Promise.resolve(copyOf(entries.get(name)!, range)),
    list: (folder) =>
      Promise.resolve(
        [...entries.keys()].filter((name) => !folder || name.startsWith(`${folder}/`)),
      ),
    remove: (name) => Promise.resolve(void entries.delete(name)),
  };
}
