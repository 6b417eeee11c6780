export { FileField, FilesField } from './decorators/file-field.decorator.js';
export { FileTransaction } from './transaction/file-transaction.decorator.js';
export { MultipartBody, type MultipartBodyOptions } from './decorators/multipart-body.decorator.js';
export { MultipartFile } from './decorators/multipart-file.decorator.js';
export { MultipartFiles } from './decorators/multipart-files.decorator.js';
export { MultipartForm } from './decorators/multipart-form.decorator.js';
export { MultipartStream } from './decorators/multipart-stream.decorator.js';
export { Multipart } from './decorators/multipart.decorator.js';
export type { Pipe } from './decorators/parameter.js';
export { RequestPart } from './decorators/request-part.decorator.js';
export { SkipMultipart } from './decorators/skip-multipart.decorator.js';
export type {
  FileDownloadOptions,
  PathDownloadOptions,
  StorageDownloadOptions,
  StreamDownloadOptions,
} from './download/download.interface.js';
export { FileDownload } from './download/file-download.js';
export type * from './events/event.interface.js';
export { MultipartEvents } from './events/multipart.events.js';
export * from './exceptions/index.js';
export type {
  ImageSize,
  // The types behind three decorators' names. A compiler needs a name for them to emit declarations.
  MultipartFile as ReceivedFile,
  MultipartForm as ReceivedForm,
  MultipartStream as ReceivedStream,
  MultipartField,
  MultipartFields,
  MultipartPart,
  MultipartPartBase,
} from './interfaces/part.interface.js';
export type * from './interfaces/file-reference.interface.js';
export type {
  DeleteFileOptions,
  FileContent,
  KeyOrReference,
  PutFileOptions,
} from './interfaces/file-transaction.interface.js';
export { StoredMultipartFile } from './form/stored-file.js';
export { MultipartModule, type MultipartAsyncOptions } from './multipart.module.js';
export { MultipartResolver } from './multipart.resolver.js';
export { MultipartStorages } from './multipart.storages.js';
export type * from './interfaces/options.interface.js';
export type * from './interfaces/part-options.interface.js';
export type * from './interfaces/limits.interface.js';
export { busboyParser } from './parser/busboy.parser.js';
export type * from './parser/parser.interface.js';
export type * from './interfaces/converter.interface.js';
export { MultipartFilePipe } from './pipes/multipart-file.pipe.js';
export {
  MultipartFilesPipe,
  type MultipartFilesPipeOptions,
} from './pipes/multipart-files.pipe.js';
export { RequestPartPipe } from './pipes/request-part.pipe.js';
export type * from './interfaces/standard-schema.interface.js';
export { diskStorage, type DiskStorageOptions } from './storage/disk/disk.storage.js';
export { fromMulterStorage, type MulterStorageEngine } from './storage/multer/multer.storage.js';
export type * from './interfaces/storage.interface.js';
export type { MultipartPolicy } from './interfaces/policy.interface.js';
export type * from './interfaces/file-storage.interface.js';
export { getStorageToken, InjectStorage } from './decorators/inject-storage.decorator.js';
export type * from './staging/staging.interface.js';
export { StagedUploads } from './staging/staged-uploads.js';
export {
  MulterFilePipe,
  type MulterFile,
  type MulterFilePipeOptions,
} from './pipes/multer-file.pipe.js';
