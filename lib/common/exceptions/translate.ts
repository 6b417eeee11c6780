import { HttpException, InternalServerErrorException } from '@nestjs/common';
import { ParseError } from '../text/parse.error.js';
import { describeError, quote } from '../utils/client-text.js';
import { hasCode } from '../utils/errno.js';
import { logError } from '../utils/logger.js';
import { UnreadablePartException, UnsupportedPartTypeException } from './part.exceptions.js';
import { MalformedMultipartException } from './request.exceptions.js';
import { StorageFailedException, StorageFullException } from './storage.exceptions.js';

/** Converts an error thrown while parsing or decoding to the HTTP exception for the client. */
export function fromParseError(error: unknown, partName?: string): HttpException {
  if (!(error instanceof ParseError)) return fromOwnError(error);
  const reason = describeError(error);
  const part = error.part ?? partName;
  if (error.fault === 'unsupported') return new UnsupportedPartTypeException(part, reason);
  if (error.fault === 'unreadable') return new UnreadablePartException(part ?? '', reason);
  return new MalformedMultipartException(reason, part, error.cause ?? error);
}

/**
 * Logs an error that no input should cause, and returns a 500, so that a bug in this library is not
 * reported as the client's fault. Returns an `HttpException` unchanged.
 */
export function fromOwnError(error: unknown): HttpException {
  if (error instanceof HttpException) return error;
  logError('A bug in nestjs-multipart kept it from reading a request', error);
  return new InternalServerErrorException(undefined, { cause: error });
}

/**
 * Converts an error thrown while storing to the HTTP exception for the client. The cause is logged
 * and not sent, because it may name paths on the server.
 */
export function fromStorageError(error: unknown, part: string): HttpException {
  if (error instanceof HttpException) return error;
  logError(`Could not store the file in part ${quote(part)}`, error);
  return hasCode(error, 'ENOSPC', 'EDQUOT')
    ? new StorageFullException(part, error)
    : new StorageFailedException(part, error);
}
