import type { Stats } from 'node:fs';
import { constants, open, stat, unlink } from 'node:fs/promises';
import { isAbsolute, relative, resolve } from 'node:path';
import type { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { loadFormats } from '../../accept/formats.js';
import { possibleFormatsOf } from '../../accept/possible-formats.js';
import { HEAD_SIZE } from '../../accept/signature.js';
import { ORDINARY_MODE, writeChunks, writeTempFile } from '../../content/temp-file.js';
import type { ByteRange, FileStat } from '../../interfaces/file-storage.interface.js';
import { isActiveType, isTextType, OCTET_STREAM } from '../../parser/media-type.js';
import { hasCode } from '../../utils/errno.js';
import { logError } from '../../utils/logger.js';
import { isReserved, mayBeStoredKey, refuseKey, typeOfKey } from '../storage-key.js';
import { realPathSoFar, SEPARATOR } from './disk-paths.js';
import { DiskRollback } from './disk-rollback.js';

const NOT_THERE = ['ENOENT', 'ENOTDIR', 'EISDIR', 'ENAMETOOLONG', 'ELOOP'];

function unlessAbsent(error: unknown): undefined {
  if (!hasCode(error, ...NOT_THERE)) throw error;
}

/** The files in a storage's directory, by key. */
export class DiskFiles {
  constructor(
    private readonly root: string,
    private readonly flush: boolean,
  ) {}

  async open(key: string, range?: ByteRange): Promise<Readable> {
    const path = await this.pathOf(key);
    // A named pipe must not block the call.
    const handle =
      path && (await open(path, constants.O_RDONLY | constants.O_NONBLOCK).catch(unlessAbsent));
    if (!handle) throw refuseKey();
    try {
      if (!(await handle.stat()).isFile()) throw refuseKey();
      return handle.createReadStream(range && { start: range.start, end: range.end });
    } catch (error) {
      await handle.close();
      throw error;
    }
  }

  async stat(key: string): Promise<FileStat | undefined> {
    const path = await this.pathOf(key);
    const stats = path ? await stat(path).catch(unlessAbsent) : undefined;
    if (!path || !stats?.isFile()) return undefined;
    const contentType = typeOfKey(path) ?? (await this.detectType(key));
    return { size: stats.size, contentType, etag: etagOf(stats), lastModified: stats.mtime };
  }

  async put(key: string, content: Uint8Array | Readable): Promise<void> {
    const source = content instanceof Uint8Array ? [content] : content.on('error', () => undefined);
    const path = await this.pathOf(key);
    if (!path || isReserved(relative(this.root, path))) throw refuseKey(content);
    const written = await this.write(source);
    const rollback = new DiskRollback(this.root, path, written, {
      flush: this.flush,
      isRecorded: false,
    });
    try {
      await rollback.publish();
    } catch (error) {
      await rollback.abandon().catch((cause) => logError('Could not remove a temp file', cause));
      throw error;
    }
    await rollback.keep();
  }

  async delete(key: string): Promise<void> {
    const path = await this.pathOf(key);
    if (!path) throw refuseKey();
    if ((await stat(path).catch(unlessAbsent))?.isFile()) await unlink(path).catch(unlessAbsent);
  }

  /** Returns the path of a temp file in the directory. */
  write(content: AsyncIterable<Uint8Array | string> | Iterable<Uint8Array>): Promise<string> {
    return writeTempFile(
      this.root,
      { mode: ORDINARY_MODE, makeDirectory: true },
      async (handle) => {
        // Each turn gives all that has queued up, so slow writes become fewer and larger.
        for await (const chunk of content)
          await writeChunks(handle, [Buffer.isBuffer(chunk) ? chunk : Buffer.from(chunk)]);
        if (this.flush) await handle.sync();
      },
    );
  }

  /** `undefined` for whatever leads out of the directory, or to a file of our own. */
  private async pathOf(keyOrLocation: unknown): Promise<string | undefined> {
    const { root } = this;
    const isLocation =
      typeof keyOrLocation === 'string' &&
      isAbsolute(keyOrLocation) &&
      !keyOrLocation.split(SEPARATOR).includes('..');
    const key = isLocation ? relative(root, keyOrLocation) : keyOrLocation;
    if (!mayBeStoredKey(key, SEPARATOR) || isAbsolute(key)) return undefined;
    const path = resolve(root, key);
    const real = await realPathSoFar(path).catch(unlessAbsent);
    const realKey = real && relative(await realPathSoFar(root), real);
    return mayBeStoredKey(realKey, SEPARATOR) && !isAbsolute(realKey) ? path : undefined;
  }

  /** A disk keeps no type, so a key with no extension gets that of its first bytes. */
  private async detectType(key: string): Promise<string> {
    const head = await buffer(await this.open(key, { start: 0, end: HEAD_SIZE - 1 }));
    const { detected } = await possibleFormatsOf(head, 'utf-8', await loadFormats());
    return detected && !isTextType(detected) && !isActiveType(detected) ? detected : OCTET_STREAM;
  }
}

export function etagOf({ ino, size, mtimeMs }: Stats): string {
  return `"${[ino, size, Math.floor(mtimeMs * 1000)].map((each) => each.toString(36)).join('-')}"`;
}
