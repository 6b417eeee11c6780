import { realpath } from 'node:fs/promises';
import { basename, resolve } from 'node:path';
import { Readable } from 'node:stream';
import { ServiceUnavailableException } from '@nestjs/common';
import etagOf from 'etag';
import { FileNotFoundException } from '../../common/exceptions/storage.exceptions.js';
import type { ByteRange, FileStorage } from '../../common/interfaces/file-storage.interface.js';
import { isActiveType } from '../../common/text/media-type.js';
import { hasCode } from '../../common/utils/errno.js';
import { isInside } from '../../common/utils/is-inside.js';
import { OpenFile, READ_SIZE } from '../../files/content/open-file.js';
import { openWithFactsOf } from '../../storage/open-with-facts.js';
import { etagOfOpened } from '../../storage/opened-version.js';
import { isOwnPath } from '../../storage/storage-key.js';
import { PathNotFoundException } from './download-errors.js';
import type { DownloadSource, StorageDownloadOptions } from './download.interface.js';

/**
 * Thrown if a file was replaced after its size and ETag were read. The download is then prepared
 * again, and the client gets this 503 only if every attempt fails.
 */
export class SourceChanged extends ServiceUnavailableException {
  constructor() {
    super('The file keeps changing. Try again.');
  }
}

const notFound = (): Error => new PathNotFoundException();

export async function openPath(path: string, root: string | undefined): Promise<DownloadSource> {
  const fullPath = resolve(root ?? '', path);
  if (path.includes('\0') || (root !== undefined && !isInside(root, fullPath))) throw notFound();
  const absentAsNotFound = (error: unknown): never => {
    throw hasCode(error, 'ENOENT', 'ENOTDIR', 'EISDIR', 'ENAMETOOLONG') ? notFound() : error;
  };
  if (isOwnPath(fullPath) || isOwnPath(await realpath(fullPath).catch(absentAsNotFound)))
    throw notFound();
  const file = await OpenFile.at(fullPath).catch(absentAsNotFound);
  if (!file) throw notFound();
  const { stats } = file;
  return {
    filename: basename(fullPath),
    length: stats.size,
    lastModified: stats.mtime,
    // The ETag is strong, since If-Range accepts no weak one.
    etag: etagOf(stats, { weak: false }),
    ...contentOf(file),
  };
}

export async function openStored(
  storage: FileStorage,
  key: string,
  options: StorageDownloadOptions,
): Promise<DownloadSource> {
  const opened = await openWithFactsOf(storage)?.(key);
  const stat = opened?.facts ?? (await storage.stat(key));
  if (!stat) throw new FileNotFoundException();
  const { contentType, contentEncoding, etag, lastModified, size: length } = stat;
  const { filename = key, disposition, expiresIn, cacheControl } = options;
  return {
    contentType,
    contentEncoding,
    etag,
    lastModified,
    isTimeRounded: true,
    filename,
    length,
    read: (range) => openVersion(storage, key, etag, range),
    ...(opened && contentOf(opened.file)),
    redirect(type) {
      if (!options.redirect || needsSandbox(disposition, type)) return undefined;
      const served = { filename, disposition, contentType: type, cacheControl };
      return storage.signedUrl?.(key, { ...served, expiresIn });
    },
  };
}

/** Whether a file must come from the app, since a bucket's URL cannot send the sandbox header. */
export function needsSandbox(disposition: string | undefined, contentType: string): boolean {
  return disposition === 'inline' && isActiveType(contentType);
}

function contentOf(file: OpenFile): Pick<DownloadSource, 'read' | 'readAtOnce' | 'close'> {
  return {
    read: (range) => file.chunks(range),
    readAtOnce: (start, size) => (size <= READ_SIZE ? file.read(start, size) : undefined),
    close: () => file.close(),
  };
}

async function openVersion(
  storage: FileStorage,
  key: string,
  wanted: string,
  range: ByteRange | undefined,
): Promise<Readable> {
  const stream = await storage.open(key, range);
  if (etagOfOpened(stream) === wanted) return stream;
  // The stream may fail during `stat()`. The listener prevents an unhandled error, and the stream's
  // reader still gets the error.
  stream.on('error', () => undefined);
  try {
    if ((await storage.stat(key))?.etag !== wanted) throw new SourceChanged();
    return stream;
  } catch (error) {
    stream.destroy();
    throw error;
  }
}

/** Returns a range of a stream that cannot seek, by reading and dropping the bytes before it. */
export function slice(stream: Readable, range: ByteRange | undefined): Readable {
  return range ? Readable.from(chunksIn(stream, range), { objectMode: false }) : stream;
}

async function* chunksIn(stream: Readable, { start, end }: ByteRange): AsyncIterable<Buffer> {
  let position = 0;
  for await (const data of stream as AsyncIterable<Buffer | string>) {
    const chunk = typeof data === 'string' ? Buffer.from(data) : data;
    const from = Math.max(start - position, 0);
    if (from < chunk.length) yield chunk.subarray(from, end + 1 - position);
    position += chunk.length;
    if (position > end) return;
  }
}
