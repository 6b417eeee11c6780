import { InvalidPartException } from '../../common/exceptions/part.exceptions.js';
import type { Limits } from '../../common/options/limits.js';
import { within } from '../../common/options/option-readers.js';
import { fileRule, type PartRule } from '../../common/options/part-rule.js';
import { tidyContentType } from '../../common/text/file-content-type.js';
import { tryParseBase64 } from '../../common/utils/base64.js';
import { isRecord } from '../../common/utils/type-guards.js';
import { EarlyCheck } from '../../files/accept/early-check.js';
import { headOf, type Announcement } from './token.js';

/** The most bytes that S3 accepts in one PutObject or CopyObject call. */
export const LARGEST_SINGLE_WRITE = 5 * 1024 ** 3;
export const MAX_FILENAME_LENGTH = 1024;
/** The part name in errors about a file that is sent ahead of its form, and so has no part yet. */
export const PART_NAME = 'file';

const ANY_DECLARATION = { isList: true, mayBeRaw: true };

/** The rule that a file sent ahead of its form must meet, with `maxSize` always filled in. */
export type EarlyRule = PartRule & { readonly maxSize: number };

/**
 * Builds an `EarlyRule` from the options of a file or a list of files. `method` names the caller in
 * errors.
 */
export function readEarlyRule(method: string, options: unknown, limits: Limits): EarlyRule {
  const rule = within(method, () => fileRule(PART_NAME, ANY_DECLARATION, options));
  return { ...rule, maxSize: rule.maxSize ?? limits.maxFileSize };
}

export function earlyCheckOf(file: Announcement, rule: EarlyRule): EarlyCheck {
  return new EarlyCheck(rule, headOf(file, PART_NAME), file.size);
}

/**
 * Validates the JSON in which a client announces a file, since no pipe may have done so. Then
 * checks the announced size and first bytes against `rule`.
 */
export async function checkAnnouncedFile(sent: unknown, rule: EarlyRule): Promise<Announcement> {
  const values: Record<string, unknown> = isRecord(sent) ? sent : {};
  const file = readAnnouncement(values);
  const check = earlyCheckOf(file, rule);
  check.checkSize(Math.min(rule.maxSize, LARGEST_SINGLE_WRITE));
  if (rule.accept ?? rule.image) {
    const start = readStart(values.head ?? '', file.size);
    await check.checkStart(() => Promise.resolve(start));
  }
  return file;
}

function readAnnouncement({ filename, size, contentType }: Record<string, unknown>): Announcement {
  if (typeof filename !== 'string' || filename === '' || filename.length > MAX_FILENAME_LENGTH)
    throw invalid('filename', `must be text of 1 to ${MAX_FILENAME_LENGTH} characters`);
  if (typeof size !== 'number' || !Number.isSafeInteger(size) || size < 0)
    throw invalid('size', 'must be a whole number of bytes');
  const sentType = typeof contentType === 'string' ? contentType : '';
  return { filename, size, contentType: tidyContentType(sentType) };
}

function readStart(head: unknown, size: number): Buffer {
  const start = typeof head === 'string' ? tryParseBase64(head) : undefined;
  if (!start) throw invalid('head', 'must be the first bytes of the file, in base64');
  if (start.length > size) throw invalid('head', 'must not be longer than the file');
  return start;
}

function invalid(path: string, message: string): Error {
  return new InvalidPartException(undefined, [{ path, message }]);
}
