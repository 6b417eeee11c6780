export { FileField, FilesField } from './routes/decorators/file-field.decorator.js';
export { FileTransaction } from './upload/transaction/file-transaction.decorator.js';
export {
  MultipartBody,
  type MultipartBodyOptions,
} from './routes/decorators/multipart-body.decorator.js';
export { MultipartFile } from './routes/decorators/multipart-file.decorator.js';
export { MultipartFiles } from './routes/decorators/multipart-files.decorator.js';
export { MultipartForm } from './routes/decorators/multipart-form.decorator.js';
export { MultipartStream } from './routes/decorators/multipart-stream.decorator.js';
export { Multipart } from './routes/decorators/multipart.decorator.js';
export type { Pipe } from './routes/decorators/parameter.js';
export { RequestPart } from './routes/decorators/request-part.decorator.js';
export { SkipMultipart } from './routes/decorators/skip-multipart.decorator.js';
export type {
  FileDownloadOptions,
  PathDownloadOptions,
  StorageDownloadOptions,
  StreamDownloadOptions,
} from './features/download/download.interface.js';
export { FileDownload } from './features/download/file-download.js';
export type * from './upload/events/event.interface.js';
export { MultipartEvents } from './upload/events/multipart.events.js';
export * from './common/exceptions/index.js';
export type {
  ImageSize,
  // `MultipartFile`, `MultipartForm` and `MultipartStream` are aliases of these three. A compiler
  // needs an exported name for each in order to emit declarations.
  ReceivedFile,
  ReceivedForm,
  ReceivedStream,
  MultipartField,
  MultipartFields,
  MultipartPart,
  MultipartPartBase,
} from './common/interfaces/part.interface.js';
export type * from './common/interfaces/file-reference.interface.js';
export type {
  DeleteFileOptions,
  FileContent,
  KeyOrReference,
  PutFileOptions,
} from './common/interfaces/file-transaction.interface.js';
export { FileReferenceDto } from './files/form/file-reference.dto.js';
export { StoredMultipartFile } from './files/form/stored-file.js';
export { MultipartModule, type MultipartAsyncOptions } from './multipart.module.js';
export { MultipartResolver } from './multipart.resolver.js';
export { MultipartStorages } from './multipart.storages.js';
export type * from './common/interfaces/options.interface.js';
export type * from './common/interfaces/part-options.interface.js';
export type * from './common/interfaces/limits.interface.js';
export { busboyParser } from './parser/busboy.parser.js';
export type * from './common/interfaces/parser.interface.js';
export type * from './common/interfaces/converter.interface.js';
export { MultipartFilePipe } from './routes/pipes/multipart-file.pipe.js';
export {
  MultipartFilesPipe,
  type MultipartFilesPipeOptions,
} from './routes/pipes/multipart-files.pipe.js';
export { RequestPartPipe } from './routes/pipes/request-part.pipe.js';
export type * from './common/interfaces/standard-schema.interface.js';
export { diskStorage, type DiskStorageOptions } from './storage/disk/disk.storage.js';
export { fromMulterStorage, type MulterStorageEngine } from './storage/multer/multer.storage.js';
export type * from './common/interfaces/storage.interface.js';
export type { MultipartPolicy } from './common/interfaces/policy.interface.js';
export type * from './common/interfaces/file-storage.interface.js';
export { getStorageToken, InjectStorage } from './routes/decorators/inject-storage.decorator.js';
export type * from './features/staging/staging.interface.js';
export { StagedUploads } from './features/staging/staged-uploads.js';
export {
  FileUrls,
  type FileUrlOptions,
  type SignedFileUrlOptions,
} from './features/urls/file-urls.js';
export {
  MulterFilePipe,
  type MulterFile,
  type MulterFilePipeOptions,
} from './routes/pipes/multer-file.pipe.js';
