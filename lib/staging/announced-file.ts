import { FileTooLargeException } from '../exceptions/limit.exceptions.js';
import { InvalidPartException } from '../exceptions/part.exceptions.js';
import { tidyLabel } from '../parser/file-label.js';
import { isRecord } from '../utils/type-guards.js';
import type { Ticket } from './token.js';

/** S3's limit for one PUT, and for one copy. */
export const LARGEST_SINGLE_WRITE = 5 * 1024 ** 3;
const MAX_FILENAME_LENGTH = 1024;

/** Checks a client's JSON, which no pipe may have seen. */
export function readAnnouncedFile(
  sent: unknown,
  maxSize: number,
): Pick<Ticket, 'filename' | 'size' | 'contentType'> {
  const { filename, size, contentType } = isRecord(sent) ? sent : ({} as Record<string, unknown>);
  const refuse = (path: string, message: string): Error =>
    new InvalidPartException(undefined, [{ path, message }]);
  if (typeof filename !== 'string' || filename === '' || filename.length > MAX_FILENAME_LENGTH)
    throw refuse('filename', `must be text of 1 to ${MAX_FILENAME_LENGTH} characters`);
  if (typeof size !== 'number' || !Number.isSafeInteger(size) || size < 0)
    throw refuse('size', 'must be a whole number of bytes');
  const limit = Math.min(maxSize, LARGEST_SINGLE_WRITE);
  if (size > limit) throw new FileTooLargeException('file', limit, filename);
  return {
    filename,
    size,
    contentType: tidyLabel(typeof contentType === 'string' ? contentType : ''),
  };
}
