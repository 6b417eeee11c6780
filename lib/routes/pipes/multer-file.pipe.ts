import { basename, dirname } from 'node:path';
import type { Readable } from 'node:stream';
import type { PipeTransform } from '@nestjs/common';
import type { ReceivedFile } from '../../common/interfaces/part.interface.js';
import { readBoolean, readOptions, within } from '../../common/options/option-readers.js';

/**
 * A file in the shape of `Express.Multer.File`. As in multer, `destination`, `filename` and `path`
 * are set only for a file that is stored on disk.
 */
export interface MulterFile {
  fieldname: string;
  originalname: string;
  encoding: string;
  mimetype: string;
  size: number;
  stream: Readable;
  destination: string;
  filename: string;
  path: string;
  buffer: Buffer;
}

/** Options of `MulterFilePipe`. */
export interface MulterFilePipeOptions {
  /** Whether to read the file into `buffer`. Pass `false` for large files. Default true. */
  buffer?: boolean;
}

/**
 * Turns a file, or a list of files, into multer's shape.
 *
 * @example
 * create(@MultipartFile('scan', MulterFilePipe) scan: Express.Multer.File) {}
 */
export class MulterFilePipe implements PipeTransform {
  private readonly hasBuffer: boolean;

  constructor(options?: MulterFilePipeOptions) {
    this.hasBuffer =
      within('MulterFilePipe', () => readOptions(options, { buffer: readBoolean })).buffer ?? true;
  }

  transform(file: ReceivedFile): Promise<MulterFile>;
  transform(files: readonly ReceivedFile[]): Promise<MulterFile[]>;
  transform(file: ReceivedFile | undefined): Promise<MulterFile | undefined>;
  async transform(
    sent: ReceivedFile | readonly ReceivedFile[] | undefined,
  ): Promise<MulterFile | MulterFile[] | undefined> {
    if (!Array.isArray(sent)) return sent && this.convert(sent as ReceivedFile);
    return Promise.all((sent as ReceivedFile[]).map((file) => this.convert(file)));
  }

  private async convert(file: ReceivedFile): Promise<MulterFile> {
    if (!file.isFile) throw new TypeError('MulterFilePipe takes a file, or a list of files');
    const path = file.storageDetails?.path;
    const converted = {
      ...(typeof path === 'string'
        ? { destination: dirname(path), filename: basename(path) }
        : file.location && { location: file.location }),
      ...file.storageDetails,
      fieldname: file.fieldName,
      originalname: file.originalFilename,
      encoding: file.headers['content-transfer-encoding'] ?? '7bit',
      mimetype: file.contentType,
      size: file.size,
      ...(this.hasBuffer && { buffer: await file.bytes() }),
    };
    let stream: Readable | undefined;
    return Object.defineProperty(converted, 'stream', {
      get: () => (stream ??= file.stream()),
    }) as MulterFile;
  }
}
