import { Readable } from 'node:stream';
import { StreamableFile } from '@nestjs/common';
import etag from 'etag';
import { FileNotFoundException } from '../../common/exceptions/storage.exceptions.js';
import type { FileReference } from '../../common/interfaces/file-reference.interface.js';
import type { ByteRange, FileStorage } from '../../common/interfaces/file-storage.interface.js';
import type { MultipartFile } from '../../common/interfaces/part.interface.js';
import { withCharsetOf } from '../../common/text/file-content-type.js';
import { streamOf } from '../../files/content/content.js';
import { readKeyOrReference } from '../../files/form/file-reference.js';
import { StreamedFile } from '../../files/form/file.js';
import type {
  DownloadSource,
  FileDownloadOptions,
  PathDownloadOptions,
  StorageDownloadOptions,
  StreamDownloadOptions,
} from './download.interface.js';
import { openPath, openStored, slice } from './sources.js';

/**
 * A file to return from a handler, with safe headers, conditional requests, ranges and HEAD.
 * It is a `StreamableFile`, so that serializers leave it alone.
 *
 * @example
 * download(@Param('name') name: string) {
 *   return FileDownload.fromPath(name, { root: 'uploads' });
 * }
 */
export class FileDownload extends StreamableFile {
  /** @internal Until an app makes its first download, no result needs a look. */
  static isInUse = false;

  private constructor(
    private readonly openSource: () => DownloadSource | Promise<DownloadSource>,
    private readonly overrides: StreamDownloadOptions,
  ) {
    // Only read if our interceptor never saw this download.
    const message = 'Return a FileDownload from a handler, in an app that imports MultipartModule.';
    super(new Readable({ read: () => this.getStream().destroy(new Error(message)) }));
    FileDownload.isInUse = true;
  }

  /** Answers 404 if there is no such file. */
  static fromPath(path: string, { root, ...options }: PathDownloadOptions = {}): FileDownload {
    return new FileDownload(() => openPath(path, root), options);
  }

  static fromBuffer(content: Uint8Array, options: FileDownloadOptions = {}): FileDownload {
    const buffer = Buffer.from(content.buffer, content.byteOffset, content.length);
    const read = (range?: ByteRange): Readable => streamOf(buffer, range);
    return new FileDownload(
      () => ({ length: buffer.length, etag: options.etag ?? etag(buffer), read }),
      options,
    );
  }

  /** A function is called only if content is sent, and must return just the range it is given. */
  static fromStream(
    source: Readable | ((range: ByteRange | undefined) => Readable | Promise<Readable>),
    options: StreamDownloadOptions = {},
  ): FileDownload {
    if (typeof source === 'function') return new FileDownload(() => ({ read: source }), options);
    // It may fail before anything reads it; the error is picked up from `errored` then.
    source.on('error', () => undefined);
    const read = (range?: ByteRange): Readable => {
      if (source.errored) throw source.errored;
      return slice(source, range);
    };
    return new FileDownload(() => ({ read, close: () => source.destroy() }), options);
  }

  /** A stored file, by its key, its `location` or its reference. Answers 404 if there is none. */
  static fromStorage(
    storage: FileStorage,
    key: string | FileReference | null | undefined,
    { redirect, expiresIn, ...options }: StorageDownloadOptions = {},
  ): FileDownload {
    const file = readKeyOrReference(key);
    const { filename = file?.filename, contentType = file?.contentType } = options;
    const named = { ...options, filename, contentType };
    return new FileDownload(() => {
      if (!file) throw new FileNotFoundException();
      return openStored(storage, file.key, { ...named, redirect, expiresIn });
    }, named);
  }

  /** An upload of this request. Its `digest` is the ETag. */
  static fromFile(file: MultipartFile, options: FileDownloadOptions = {}): FileDownload {
    const named = {
      filename: file.originalFilename,
      contentType: withCharsetOf(
        file.headers?.['content-type'],
        file.detectedType ?? file.contentType,
      ),
    };
    // Its length is not known yet, and it must be claimed before the handler returns.
    if (file instanceof StreamedFile)
      return FileDownload.fromStream(file.stream(), { ...named, ...options });
    const read = (range?: ByteRange): Readable => slice(file.stream(), range);
    return new FileDownload(
      () => ({ ...named, length: file.size, etag: file.digest, read }),
      options,
    );
  }

  /** @internal */
  async open(): Promise<DownloadSource> {
    const given = Object.entries(this.overrides).filter(([, value]) => value !== undefined);
    return Object.assign(await this.openSource(), Object.fromEntries(given));
  }
}
