import { quote, theFile } from '../utils/client-text.js';
import { MultipartException } from './multipart.exception.js';

/** 413 `FILE_TOO_LARGE`: a file is over `maxFileSize` or its `maxSize`. */
export class FileTooLargeException extends MultipartException {
  constructor(part: string, limit: number, filename?: string) {
    const message = `${theFile(part, filename)} is larger than ${limit} bytes.`;
    super('FILE_TOO_LARGE', message, { part, limit });
  }
}

/** 413 `FIELD_TOO_LARGE`: a value is over `maxFieldSize`, or all are over `maxTotalFieldSize`. */
export class FieldTooLargeException extends MultipartException {
  constructor(part: string, limit: number, scope: 'one' | 'total' | 'meant as a file' = 'one') {
    const hint =
      scope === 'meant as a file'
        ? ' It has no filename, so it counts as text. Send it with a filename.'
        : '';
    const message =
      scope !== 'total'
        ? `Part ${quote(part)} is larger than ${limit} bytes.${hint}`
        : `With part ${quote(part)}, the fields together are larger than ${limit} bytes.`;
    super('FIELD_TOO_LARGE', message, { part, limit });
  }
}

/** 413 `REQUEST_TOO_LARGE`: the body is over `maxRequestSize`. */
export class RequestTooLargeException extends MultipartException {
  constructor(limit: number) {
    super('REQUEST_TOO_LARGE', `The request body is larger than ${limit} bytes.`, { limit });
  }
}

/** 413 `TOO_MANY_PARTS`: the body is over `maxFiles` or `maxFields`. */
export class TooManyPartsException extends MultipartException {
  constructor(part: string, kind: 'files' | 'fields', limit: number) {
    const message = `With part ${quote(part)}, the request has more than ${limit} ${kind}.`;
    super('TOO_MANY_PARTS', message, { part, limit });
  }
}

/** 408 `UPLOAD_TIMEOUT`: the client sent nothing for `idleTimeout`. */
export class UploadTimeoutException extends MultipartException {
  constructor(limit: number, options: { status?: number } = {}) {
    super('UPLOAD_TIMEOUT', `The client sent nothing for ${limit} ms.`, { limit }, options);
  }
}
