import { Readable } from 'node:stream';
import { StreamableFile } from '@nestjs/common';
import etag from 'etag';
import { FileNotFoundException } from '../../common/exceptions/storage.exceptions.js';
import type { FileReference } from '../../common/interfaces/file-reference.interface.js';
import type { ByteRange, FileStorage } from '../../common/interfaces/file-storage.interface.js';
import type { ReceivedFile } from '../../common/interfaces/part.interface.js';
import { withCharsetOf } from '../../common/text/file-content-type.js';
import { streamOf } from '../../files/content/content.js';
import { readKeyOrReference } from '../../files/form/file-reference.js';
import { StreamedFile, UploadedFile } from '../../files/form/file.js';
import { withFittingExtension } from '../../files/form/filename.js';
import type {
  DownloadSource,
  FileDownloadOptions,
  PathDownloadOptions,
  StorageDownloadOptions,
  StreamDownloadOptions,
} from './download.interface.js';
import { openPath, openStored, slice } from './sources.js';

/**
 * A file to return from a handler, with safe headers, conditional requests, ranges and HEAD. The
 * class extends `StreamableFile`, so that serializers leave it alone.
 *
 * @example
 * download(@Param('name') name: string) {
 *   return FileDownload.fromPath(name, { root: 'uploads' });
 * }
 */
export class FileDownload extends StreamableFile {
  /** @internal Whether any download has been created. Until then, no result is searched for one. */
  static isInUse = false;

  private constructor(
    private readonly openSource: () => DownloadSource | Promise<DownloadSource>,
    private readonly overrides: StreamDownloadOptions,
  ) {
    // The placeholder stream is read only if our interceptor never saw the download.
    const message = 'Return a FileDownload from a handler, in an app that imports MultipartModule.';
    super(new Readable({ read: () => this.getStream().destroy(new Error(message)) }));
    FileDownload.isInUse = true;
  }

  /** Sends a file from the disk. Answers 404 if there is no such file. */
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

  /**
   * Sends a stream. If `source` is a function, it is called only when content is sent, and must
   * return just the range that it is given.
   */
  static fromStream(
    source: Readable | ((range: ByteRange | undefined) => Readable | Promise<Readable>),
    options: StreamDownloadOptions = {},
  ): FileDownload {
    if (typeof source === 'function') return new FileDownload(() => ({ read: source }), options);
    // The stream may fail before anything reads it. `read` then throws the error from `errored`.
    source.on('error', () => undefined);
    const read = (range?: ByteRange): Readable => {
      if (source.errored) throw source.errored;
      return slice(source, range);
    };
    return new FileDownload(() => ({ read, close: () => source.destroy() }), options);
  }

  /**
   * Sends a stored file, given its key, its `location` or its reference. Answers 404 if there is no
   * such file.
   */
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

  /** Sends a file that was uploaded in this request. The file's `digest` is the ETag. */
  static fromFile(file: ReceivedFile, options: FileDownloadOptions = {}): FileDownload {
    const { charset, extensions } = UploadedFile.downloadFactsOf(file);
    const named = {
      filename: withFittingExtension(file.originalFilename, extensions),
      contentType: withCharsetOf(
        file.headers?.['content-type'],
        file.detectedType ?? file.contentType,
        charset,
      ),
    };
    // A streamed file's length is not known yet, and its stream must be opened before the handler
    // returns.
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
