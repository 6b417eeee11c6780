import { constants, type Stats } from 'node:fs';
import { lstat, mkdir, opendir, stat } from 'node:fs/promises';
import { isAbsolute, join, relative, resolve, sep } from 'node:path';
import type { Readable } from 'node:stream';
import { FileNotFoundException } from '../../common/exceptions/storage.exceptions.js';
import type {
  ByteRange,
  FileStat,
  ListedFile,
} from '../../common/interfaces/file-storage.interface.js';
import type { FileVersion } from '../../common/interfaces/storage.interface.js';
import { isActiveType, isTextType, OCTET_STREAM } from '../../common/text/media-type.js';
import { unlinkWithRetry } from '../../common/utils/file-calls.js';
import { logError } from '../../common/utils/logger.js';
import { loadFormats } from '../../files/accept/formats.js';
import { possibleFormatsOf } from '../../files/accept/possible-formats.js';
import { HEAD_SIZE } from '../../files/accept/signature.js';
import { batchesOf } from '../../files/content/batch-stream.js';
import { copyOfferedBy, type CopyOffer } from '../../files/content/copy-offer.js';
import { OpenFile } from '../../files/content/open-file.js';
import {
  discardTempFile,
  ORDINARY_MODE,
  writeChunks,
  writeTempFile,
} from '../../files/content/temp-file.js';
import { forgetTempPath, newTempPath } from '../../files/content/temp-names.js';
import { requireKey, type KeyedFiles, type UnderLock } from '../key-guard.js';
import { withEtag } from '../opened-version.js';
import { mayBeStoredKey, typeOfKey } from '../storage-key.js';
import type { StoreTarget } from '../store-exclusively.js';
import { LONGEST_UNDECIDED } from '../upload-records.js';
import { CaseFolding } from './case-folding.js';
import {
  etagOf,
  flushFile,
  targetOfKey,
  realPathSoFar,
  SEPARATOR,
  ignoreAbsent,
} from './disk-paths.js';
import { isRecordedElsewhere } from './disk-records.js';
import { DiskRollback } from './disk-rollback.js';

/**
 * Matches a simple file name, such as a random key. A name in ASCII with no `~` is one that no file
 * system takes for another name.
 */
const PLAIN_NAME = /^[\w-]+(?:\.\w+)?$/;

function isKeyOnDisk(key: unknown): key is string {
  return mayBeStoredKey(key, SEPARATOR) && !isAbsolute(key);
}

/** The files in a storage's directory, by key. */
export class DiskFiles implements KeyedFiles {
  private readonly folding = new CaseFolding();

  constructor(
    private readonly root: string,
    private readonly flush: boolean,
  ) {}

  /**
   * Returns the key for an untrusted key or location, or `undefined` if it leads out of the
   * directory or to one of the library's own files, whether directly or through a symbolic link.
   */
  async find(keyOrLocation: unknown): Promise<string | undefined> {
    const { root } = this;
    const key = this.keyIn(keyOrLocation);
    if (key === undefined) return undefined;
    const path = resolve(root, key);
    const real = await realPathSoFar(path).catch(ignoreAbsent);
    if (real === path) return isKeyOnDisk(relative(root, real)) ? key : undefined;
    return real && isKeyOnDisk(relative(await realPathSoFar(root), real)) ? key : undefined;
  }

  /** Returns the key for a key or location by its text alone, without following symbolic links. */
  keyIn(keyOrLocation: unknown): string | undefined {
    const isLocation =
      typeof keyOrLocation === 'string' &&
      isAbsolute(keyOrLocation) &&
      !keyOrLocation.split(SEPARATOR).includes('..');
    const key = isLocation ? relative(this.root, keyOrLocation) : keyOrLocation;
    return isKeyOnDisk(key) ? key : undefined;
  }

  async open(key: string, range: ByteRange | undefined): Promise<Readable> {
    const file = await this.openFile(key);
    try {
      return withEtag(file.toStream(range), etagOf(file.stats));
    } catch (error) {
      await file.close();
      throw error;
    }
  }

  /** Opens the file for an untrusted key or location, and returns it with its metadata. */
  async openWithFacts(text: string): Promise<{ file: OpenFile; facts: FileStat }> {
    const inRoot = await this.openInRoot(text);
    const key = inRoot ? text : await requireKey(this, text);
    const file = inRoot ?? (await this.openFile(key));
    try {
      const type = typeOfKey(resolve(this.root, key)) ?? (await detectType(file));
      return { file, facts: factsOf(file.stats, type) };
    } catch (error) {
      await file.close();
      throw error;
    }
  }

  async stat(key: string): Promise<FileStat | undefined> {
    const path = resolve(this.root, key);
    const stats = await stat(path).catch(ignoreAbsent);
    if (!stats?.isFile()) return undefined;
    const type = typeOfKey(path);
    if (type) return factsOf(stats, type);
    const file = await this.openFile(key);
    return factsOf(file.stats, await detectType(file).finally(() => file.close()));
  }

  async put(
    key: string,
    content: Uint8Array | Readable,
    _contentType: string,
    underLock: UnderLock,
  ): Promise<void> {
    const path = resolve(this.root, key);
    const written = await this.write(content);
    const rollback = new DiskRollback(this.root, path, written, {
      flush: this.flush,
      isRecorded: false,
    });
    try {
      await underLock(() => rollback.publish());
    } catch (error) {
      await rollback.abandon().catch((cause) => logError('Could not remove a temp file', cause));
      throw error;
    }
    await rollback.keep();
  }

  async delete(key: string): Promise<void> {
    const path = resolve(this.root, key);
    if ((await stat(path).catch(ignoreAbsent))?.isFile())
      await unlinkWithRetry(path).catch(ignoreAbsent);
  }

  async versionOf(keyOrLocation: string): Promise<FileVersion | undefined> {
    const path = resolve(this.root, keyOrLocation);
    if (!isKeyOnDisk(relative(this.root, path))) return undefined;
    const stats = await stat(path).catch(ignoreAbsent);
    if (!stats?.isFile()) return undefined;
    const isRecent = Date.now() - stats.ctimeMs < LONGEST_UNDECIDED;
    return {
      id: etagOf(stats),
      isUndecidedElsewhere: async () => isRecent && isRecordedElsewhere(this.root, path),
    };
  }

  plainKeyOf(key: string): string {
    return relative(this.root, resolve(this.root, key)).split(sep).join('/');
  }

  list(prefix: string): AsyncIterable<ListedFile> {
    return listFiles(this.root, prefix);
  }

  targetOf(key: string): Promise<Required<StoreTarget>> {
    return targetOfKey(this.root, key, this.folding);
  }

  async identityOf(key: string): Promise<string> {
    return (await this.targetOf(key)).identity;
  }

  /** Writes content to a new temp file in the storage's directory, and returns its path. */
  write(content: Uint8Array | Readable): Promise<string> {
    return writeTempFile(
      this.root,
      { mode: ORDINARY_MODE, makeDirectory: true },
      async (handle) => {
        for await (const chunks of batchesOf(content)) await writeChunks(handle, chunks);
        if (this.flush) await handle.sync();
      },
    );
  }

  /** As `write`, but a staged file on the same disk is linked, and not written again. */
  linkOrWrite(content: Readable): Promise<string> {
    const offer = copyOfferedBy(content);
    if (!offer) return this.write(content);
    return this.link(offer).then((path) => path ?? this.write(content));
  }

  private async link(offer: CopyOffer): Promise<string | undefined> {
    await mkdir(this.root, { recursive: true });
    const path = newTempPath(this.root);
    try {
      if (!(await offer.linkTo(path))) return void forgetTempPath(path);
      if (this.flush) await flushFile(path);
      return path;
    } catch (error) {
      await discardTempFile(path);
      throw error;
    }
  }

  /**
   * Opens a plain name directly in the directory, or returns `undefined` if that is not possible.
   * Symbolic links are not followed, which saves looking up the real path.
   */
  private async openInRoot(text: string): Promise<OpenFile | undefined> {
    if (!constants.O_NOFOLLOW || !isKeyOnDisk(text) || !PLAIN_NAME.test(text)) return undefined;
    return OpenFile.at(join(this.root, text), constants.O_NOFOLLOW).catch(() => undefined);
  }

  private async openFile(key: string): Promise<OpenFile> {
    const file = await OpenFile.at(resolve(this.root, key)).catch(ignoreAbsent);
    if (!file) throw new FileNotFoundException();
    return file;
  }
}

/**
 * Detects a file's Content-Type from its first bytes, for a key with no known extension, since a
 * disk stores no types. Text, and types that can run scripts, give `application/octet-stream`.
 */
async function detectType(file: OpenFile): Promise<string> {
  const head = await file.read(0, HEAD_SIZE);
  const { detected } = await possibleFormatsOf(head, 'utf-8', await loadFormats());
  return detected && !isTextType(detected) && !isActiveType(detected) ? detected : OCTET_STREAM;
}

function factsOf(stats: Stats, contentType: string): FileStat {
  return { size: stats.size, contentType, etag: etagOf(stats), lastModified: stats.mtime };
}

/**
 * Lists the files whose keys start with `prefix`. Symbolic links are skipped, since they may lead
 * out of the directory.
 */
async function* listFiles(root: string, prefix: string): AsyncIterable<ListedFile> {
  const folder = prefix.slice(0, prefix.lastIndexOf('/') + 1);
  if (await isPlainFolder(root, folder)) yield* filesIn(root, folder, prefix);
}

async function isPlainFolder(root: string, folder: string): Promise<boolean> {
  if (folder === '') return true;
  const names = folder.split('/').slice(0, -1);
  if (!mayBeStoredKey(folder, SEPARATOR) || names.includes('') || names.includes('.')) return false;
  const real = await realPathSoFar(join(root, ...names)).catch(ignoreAbsent);
  return real === join(await realPathSoFar(root), ...names);
}

/** Lists the matching files below `folder`, which is either empty or ends in a slash. */
async function* filesIn(root: string, folder: string, prefix: string): AsyncIterable<ListedFile> {
  const entries = await opendir(join(root, folder)).catch(ignoreAbsent);
  for await (const { name } of entries ?? []) {
    const key = folder + name;
    if (!key.startsWith(prefix) || !mayBeStoredKey(key, SEPARATOR)) continue;
    const stats = await lstat(join(root, key)).catch(ignoreAbsent);
    if (stats?.isDirectory()) yield* filesIn(root, `${key}/`, prefix);
    else if (stats?.isFile()) yield { key, size: stats.size, lastModified: stats.mtime };
  }
}
