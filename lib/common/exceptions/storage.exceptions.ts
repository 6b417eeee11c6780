import { quote } from '../utils/client-text.js';
import { MultipartException } from './multipart.exception.js';

/** 500 `STORAGE_FAILED`: a file could not be written. The cause is logged, not sent. */
export class StorageFailedException extends MultipartException {
  constructor(part: string, cause: unknown) {
    const message = `The file in part ${quote(part)} could not be stored.`;
    super('STORAGE_FAILED', message, { part }, { cause });
  }
}

/** 507 `STORAGE_FULL`: the disk or its quota is full. */
export class StorageFullException extends MultipartException {
  constructor(part: string, cause: unknown) {
    const message = `There is no space left to store the file in part ${quote(part)}.`;
    super('STORAGE_FULL', message, { part }, { cause });
  }
}

/** 409 `STORAGE_CONFLICT`: an unfinished upload has the same key, or a write's condition failed. */
export class StorageConflictException extends MultipartException {
  constructor(
    part: string,
    other: 'is being uploaded' | 'is already stored' = 'is being uploaded',
  ) {
    const message = `The file in part ${quote(part)} would overwrite another that ${other}.`;
    super('STORAGE_CONFLICT', message, { part });
  }
}

/** 404 `FILE_NOT_FOUND`: a storage has no file under a key. */
export class FileNotFoundException extends MultipartException {
  constructor() {
    super('FILE_NOT_FOUND', 'The file does not exist.');
  }
}
