import { STATUS_CODES } from 'node:http';
import { HttpException } from '@nestjs/common';
import { clip } from '../utils/client-text.js';

export const STATUS_BY_CODE = {
  MISSING_PART: 400,
  UNEXPECTED_PART: 400,
  WRONG_PART_COUNT: 400,
  EMPTY_FILE: 400,
  UNREADABLE_PART: 400,
  INVALID_PART: 400,
  INVALID_IMAGE: 400,
  INVALID_UPLOAD_TOKEN: 400,
  INVALID_FIELD_NAME: 400,
  MALFORMED_MULTIPART: 400,
  UPLOAD_ABORTED: 400,
  FILE_REFUSED: 403,
  FILE_NOT_FOUND: 404,
  UPLOAD_TIMEOUT: 408,
  STORAGE_CONFLICT: 409,
  FILE_TOO_LARGE: 413,
  FIELD_TOO_LARGE: 413,
  REQUEST_TOO_LARGE: 413,
  TOO_MANY_PARTS: 413,
  NOT_MULTIPART: 415,
  UNSUPPORTED_FILE_TYPE: 415,
  UNSUPPORTED_PART_TYPE: 415,
  BODY_ALREADY_READ: 500,
  STORAGE_FAILED: 500,
  SERVER_BUSY: 503,
  SERVER_CLOSING: 503,
  STORAGE_FULL: 507,
} as const;

/** The `code` of an error response. */
export type MultipartErrorCode = keyof typeof STATUS_BY_CODE;

/** The properties of an error response other than its status, code and message. */
export interface MultipartErrorDetails {
  part?: string;
  limit?: number;
  received?: readonly string[];
  [detail: string]: unknown;
}

const MAX_RECEIVED_NAMES = 50;

/**
 * The base class of this library's HTTP exceptions.
 *
 * @example
 * try {
 *   await resolver.resolve(context);
 * } catch (error) {
 *   if (error instanceof MultipartException) console.log(error.code, error.part);
 * }
 */
export class MultipartException extends HttpException {
  readonly code: MultipartErrorCode;
  /** The name of the part at fault. */
  readonly part?: string;
  /** The limit that was exceeded, in bytes, as a count or in milliseconds. */
  readonly limit?: number;
  /** The part names the client sent, in order. */
  readonly received?: readonly string[];

  constructor(
    code: MultipartErrorCode,
    message: string,
    details: MultipartErrorDetails = {},
    options: { cause?: unknown; status?: number } = {},
  ) {
    const statusCode = options.status ?? STATUS_BY_CODE[code];
    const shown = { ...details };
    if (details.part !== undefined) shown.part = clip(details.part);
    if (details.received) {
      shown.received = [...new Set(details.received)]
        .slice(0, MAX_RECEIVED_NAMES)
        .map((name) => clip(name));
    }
    super({ statusCode, error: STATUS_CODES[statusCode], code, ...shown, message }, statusCode, {
      cause: options.cause,
    });
    this.code = code;
    // Nest 12 calls the code `errorCode`. Our body is an object, so Nest does not add that to it.
    this.errorCode = code;
    this.part = shown.part;
    this.limit = shown.limit;
    this.received = shown.received;
  }
}
