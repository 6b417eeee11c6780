import { MultipartException } from '../../../common/exceptions/multipart.exception.js';

// The tus protocol prescribes the HTTP statuses of these errors. Each error reuses the closest of
// the error codes for forms.

export function badRequest(message: string, status = 400): MultipartException {
  return new MultipartException('MALFORMED_MULTIPART', message, {}, { status });
}

export function badHeader(name: string, fault: string, status?: number): MultipartException {
  return badRequest(`The header ${name} ${fault}.`, status);
}

export function noUpload(reason = 'does not exist', status = 404): MultipartException {
  return new MultipartException('INVALID_UPLOAD_TOKEN', `The upload ${reason}.`, {}, { status });
}

export function wrongOffset(sent: number, current: number): MultipartException {
  const message = `The bytes are for Upload-Offset ${sent}, but the upload is at ${current}.`;
  return new MultipartException('STORAGE_CONFLICT', message);
}

export function pastTheEnd(limit: number): MultipartException {
  const message = `The body is longer than the ${limit} bytes that Upload-Length leaves.`;
  return new MultipartException('REQUEST_TOO_LARGE', message, { limit });
}

export function tooManyPieces(limit: number): MultipartException {
  const message = `The upload has more than ${limit} pieces. Start again with a chunkSize of 1 MB or more.`;
  return new MultipartException('TOO_MANY_PARTS', message, { limit });
}
