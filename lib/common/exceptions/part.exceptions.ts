import { clip, MAX_MESSAGE_LENGTH, printable, quote, theFile } from '../utils/client-text.js';
import { MultipartException } from './multipart.exception.js';

/** 400 `MISSING_PART`: a required part did not arrive. */
export class MissingPartException extends MultipartException {
  constructor(part: string | undefined, received: readonly string[], message: string) {
    super('MISSING_PART', message, { part, received });
  }
}

/**
 * 400 `UNEXPECTED_PART`: a part arrived that the route does not expect and would otherwise drop.
 */
export class UnexpectedPartException extends MultipartException {
  constructor(part: string, received: readonly string[], message: string) {
    super('UNEXPECTED_PART', message, { part, received });
  }
}

/** 400 `WRONG_PART_COUNT`: too many or too few parts were sent under one name. */
export class WrongPartCountException extends MultipartException {
  constructor(part: string | undefined, bound: 'at least' | 'at most', limit: number) {
    const subject = part === undefined ? 'The route' : `Part ${quote(part)}`;
    const sent = bound === 'at least' ? 'fewer' : 'more';
    const unit = part === undefined ? 'file' : 'item';
    const message = `${subject} takes ${bound} ${limit} ${unit}${limit === 1 ? '' : 's'}`;
    super('WRONG_PART_COUNT', `${message}, but ${sent} were sent.`, { part, limit });
  }
}

/** 400 `EMPTY_FILE`: a file has no bytes and `allowEmpty` is false. */
export class EmptyFileException extends MultipartException {
  constructor(part: string, filename?: string) {
    super('EMPTY_FILE', `${theFile(part, filename)} is empty.`, { part });
  }
}

/** 400 `UNREADABLE_PART`: a part's content cannot be read as its declared or expected type. */
export class UnreadablePartException extends MultipartException {
  constructor(part: string, reason: string, cause?: unknown) {
    super('UNREADABLE_PART', `Part ${quote(part)} cannot be read: ${reason}.`, { part }, { cause });
  }
}

/** A single validation error in a value. */
export interface PartIssue {
  /**
   * The path to the invalid property: keys and indexes joined by dots, as in `items.0.quantity`, or
   * `''` for the value itself.
   */
  readonly path: string;
  readonly message: string;
}

const MAX_ISSUES = 1000;
const MAX_ISSUES_IN_MESSAGE = 20;
const MAX_PATH_LENGTH = 200;

/** 400 `INVALID_PART`: a value failed validation. `errors` lists each path and message. */
export class InvalidPartException extends MultipartException {
  readonly errors: readonly PartIssue[];

  constructor(part: string | undefined, issues: readonly PartIssue[], status?: number) {
    const errors = issues.slice(0, MAX_ISSUES).map(({ path, message }) => ({
      path: clip(path, MAX_PATH_LENGTH),
      message: clip(message, MAX_MESSAGE_LENGTH),
    }));
    const listed = errors
      .slice(0, MAX_ISSUES_IN_MESSAGE)
      .map(({ path, message }) => (path ? `${path}: ${message}` : message))
      .map((line) => printable(line, MAX_PATH_LENGTH + MAX_MESSAGE_LENGTH));
    if (issues.length > listed.length) listed.push(`and ${issues.length - listed.length} more`);
    const subject = part === undefined ? 'The form' : `Part ${quote(part)}`;
    const message = `${subject} is invalid${listed.length > 0 ? `: ${listed.join('; ')}` : ''}.`;
    super('INVALID_PART', message, { part, errors }, { status });
    this.errors = errors;
  }
}

/** 400 `INVALID_FIELD_NAME`: a name cannot be turned into a nested object safely. */
export class InvalidFieldNameException extends MultipartException {
  constructor(part: string, reason: string, limit?: number) {
    super('INVALID_FIELD_NAME', `The field name ${quote(part)} ${reason}.`, { part, limit });
  }
}

/** 403 `FILE_REFUSED`: the `policy` refused a file. */
export class FileRefusedException extends MultipartException {
  constructor(part: string, filename?: string) {
    super('FILE_REFUSED', `${theFile(part, filename)} is not allowed.`, { part });
  }
}

/** 415 `UNSUPPORTED_FILE_TYPE`: a file's content is none of the types in `accept`. */
export class UnsupportedFileTypeException extends MultipartException {
  constructor(
    part: string,
    readonly declared: string,
    readonly detected: string | null,
    readonly accepted: readonly string[],
    filename?: string,
    note?: string,
  ) {
    super(
      'UNSUPPORTED_FILE_TYPE',
      `${theFile(part, filename)} is labelled ${quote(declared)} and its content is ` +
        `${detected ?? 'of no known type'}. ${note ? `${note} ` : ''}Accepted: ${accepted.join(', ')}.`,
      { part, declared: clip(declared), detected, accepted },
    );
  }
}

/** 415 `UNSUPPORTED_PART_TYPE`: a part's Content-Type, charset or encoding is not supported. */
export class UnsupportedPartTypeException extends MultipartException {
  constructor(part: string | undefined, reason: string) {
    const subject = part === undefined ? 'The request' : `Part ${quote(part)}`;
    super('UNSUPPORTED_PART_TYPE', `${subject} cannot be read: ${reason}.`, { part });
  }
}

/** 400 `INVALID_IMAGE`: a file under `image` cannot be measured, or is out of bounds. */
export class InvalidImageException extends MultipartException {
  constructor(part: string, filename: string | undefined, reason: string, limit?: number) {
    super('INVALID_IMAGE', `${theFile(part, filename)} ${reason}.`, { part, limit });
  }
}

/** 400 `INVALID_UPLOAD_TOKEN`: a token that was sent in place of a file cannot be used. */
export class InvalidUploadTokenException extends MultipartException {
  constructor(part: string, reason: string) {
    super('INVALID_UPLOAD_TOKEN', `The upload token in part ${quote(part)} ${reason}.`, { part });
  }
}
