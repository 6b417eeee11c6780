import { quote } from './client-text.js';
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

/** 409 `STORAGE_CONFLICT`: another file of an unfinished request has the same storage key. */
export class StorageConflictException extends MultipartException {
  constructor(part: string) {
    const message = `The file in part ${quote(part)} would overwrite another that is being uploaded.`;
    super('STORAGE_CONFLICT', message, { part });
  }
}
