import { quote } from '../utils/client-text.js';
import { MultipartException } from './multipart.exception.js';

/** 400 `MALFORMED_MULTIPART`: the body breaks the multipart format. */
export class MalformedMultipartException extends MultipartException {
  constructor(reason: string, part?: string, cause?: unknown) {
    const subject = part === undefined ? 'The multipart body' : `Part ${quote(part)}`;
    super('MALFORMED_MULTIPART', `${subject} is malformed: ${reason}.`, { part }, { cause });
  }
}

/** 415 `NOT_MULTIPART`: the route needs parts and the request has none. */
export class NotMultipartException extends MultipartException {
  /** @param takesJson Whether the route would also take a body that the app's parsers have read. */
  constructor(contentType: string | undefined, takesJson = false) {
    const sent = contentType
      ? `its Content-Type is ${quote(contentType)}`
      : 'it has no Content-Type';
    const wanted = takesJson ? 'multipart/form-data or application/json' : 'multipart/form-data';
    super('NOT_MULTIPART', `The request must be ${wanted}, but ${sent}.`);
  }
}

/**
 * 400 `UPLOAD_ABORTED`: the connection closed before the upload was complete. Exception filters and
 * events see this error, but no client receives it.
 */
export class UploadAbortedException extends MultipartException {
  constructor() {
    super('UPLOAD_ABORTED', 'The request ended before the upload was complete.');
  }
}

/** 503 `SERVER_CLOSING`: the app shut down during the upload. */
export class ServerClosingException extends MultipartException {
  constructor() {
    super('SERVER_CLOSING', 'The server is shutting down. Send the upload again.');
  }
}

/** 503 `SERVER_BUSY`: `maxConcurrentUploads` has been reached. The response has `Retry-After`. */
export class ServerBusyException extends MultipartException {
  constructor(limit: number) {
    super('SERVER_BUSY', 'The server is busy with other uploads. Try again shortly.', { limit });
  }
}

/** 500 `BODY_ALREADY_READ`: a middleware consumed the body and kept no Buffer of it. */
export class BodyAlreadyReadException extends MultipartException {
  constructor() {
    super(
      'BODY_ALREADY_READ',
      'The request body was already read by a middleware or body parser, which left no ' +
        'Buffer in rawBody or body. Exclude this route from it.',
    );
  }
}
