export { createFileTransaction, type TestTransactionOptions } from './create-file-transaction.js';
export { createMultipartFile, type TestFileOptions } from './create-multipart-file.js';
export { createMultipartForm, type TestFormValue } from './create-multipart-form.js';
export {
  createStoredFile,
  type TestStoredFile,
  type TestStoredFileOptions,
} from './create-stored-file.js';
export { memoryStorage, type MemoryStorageOptions } from './memory.storage.js';
export { createUploadToken } from './create-upload-token.js';
