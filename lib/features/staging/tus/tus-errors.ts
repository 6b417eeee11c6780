import { FileTooLargeException } from '../../../common/exceptions/limit.exceptions.js';
import { MultipartException } from '../../../common/exceptions/multipart.exception.js';
import { PART_NAME } from '../announced-file.js';
import type { TokenPayload } from '../token.js';

// The tus protocol prescribes the HTTP statuses of these errors. Each error reuses the closest of
// the error codes for forms.

/** The status of a timeout. Clients retry after any 5xx, and give up after a 408. */
export const TRY_AGAIN = { status: 503 };

export function badRequest(message: string, status = 400): MultipartException {
  return new MultipartException('MALFORMED_MULTIPART', message, {}, { status });
}

export function badHeader(name: string, fault: string, status?: number): MultipartException {
  return badRequest(`The header ${name} ${fault}.`, status);
}

export function noUpload(reason = 'does not exist'): MultipartException {
  const message = `The upload ${reason}.`;
  return new MultipartException('INVALID_UPLOAD_TOKEN', message, {}, { status: 404 });
}

/** The protocol allows a 410 too, but the Java client starts afresh only after a 404. */
export function expired(): MultipartException {
  return noUpload('has expired');
}

export function tookTooLong(limit: number): MultipartException {
  const message = `The request took more than ${limit} ms. Ask for the offset, and send the rest.`;
  return new MultipartException('UPLOAD_TIMEOUT', message, { limit }, TRY_AGAIN);
}

export function overtaken(): MultipartException {
  return new MultipartException('STORAGE_CONFLICT', 'A later request has taken the upload over.');
}

export function wrongOffset(sent: number, current: number): MultipartException {
  const message = `The bytes are for Upload-Offset ${sent}, but the upload is at ${current}.`;
  return new MultipartException('STORAGE_CONFLICT', message);
}

export function pastTheEnd(
  { size, filename, isDeferred }: TokenPayload,
  offset: number,
): MultipartException {
  if (isDeferred) return new FileTooLargeException(PART_NAME, size, filename);
  const limit = size - offset;
  const message = `The body is longer than the ${limit} bytes that Upload-Length leaves.`;
  return new MultipartException('REQUEST_TOO_LARGE', message, { limit });
}

export function tooManyPieces(limit: number): MultipartException {
  const message = `The upload has more than ${limit} pieces. Start again with a chunkSize of 1 MB or more.`;
  return new MultipartException('TOO_MANY_PARTS', message, { limit });
}
