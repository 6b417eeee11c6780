import { HttpException } from '@nestjs/common';
import { hasCode } from '../error-codes.js';
import { logError } from '../logger.js';
import { ParseError } from '../parser/parse.error.js';
import { describeError, quote } from './client-text.js';
import { UnreadablePartException, UnsupportedPartTypeException } from './part.exceptions.js';
import { MalformedMultipartException } from './request.exceptions.js';
import { StorageFailedException, StorageFullException } from './storage.exceptions.js';

/** The answer for whatever was thrown while parsing or decoding. */
export function fromParseError(error: unknown, partName?: string): HttpException {
  if (error instanceof HttpException) return error;
  const reason = describeError(error);
  const known = error instanceof ParseError ? error : undefined;
  const part = known?.part ?? partName;
  if (known?.fault === 'unsupported') return new UnsupportedPartTypeException(part, reason);
  if (known?.fault === 'unreadable') return new UnreadablePartException(part ?? '', reason);
  return new MalformedMultipartException(reason, part, error);
}

/** The answer for whatever was thrown while storing. The cause may name server paths. */
export function fromStorageError(error: unknown, part: string): HttpException {
  if (error instanceof HttpException) return error;
  logError(`Could not store the file in part ${quote(part)}`, error);
  return hasCode(error, 'ENOSPC', 'EDQUOT')
    ? new StorageFullException(part, error)
    : new StorageFailedException(part, error);
}
