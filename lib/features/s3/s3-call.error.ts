import { clip, describeError } from '../../common/utils/client-text.js';

export interface CallInput {
  readonly Bucket?: string | undefined;
  readonly Key?: string | undefined;
  readonly Body?: unknown;
}

/**
 * A failed S3 call, with a message that names the call, the key and the status. The SDK's own error
 * for any failed HEAD says only "UnknownError", because such a reply has no body.
 */
export class S3CallError extends Error {
  /** The HTTP status of the reply, or `undefined` if no reply came. */
  readonly status: number | undefined;

  constructor(command: { readonly input: CallInput }, cause: unknown) {
    const status = statusOf(cause);
    const { Bucket, Key = '' } = command.input;
    const call = command.constructor.name.replace(/^_?(\w+?)Command\d*$/, '$1');
    const hint =
      status === 403 ? " Forbidden (check the client's credentials and permissions)" : '';
    const reason = describeError(cause).replace(/^Unknown(?:Error)?$/, 'no details');
    const what = status ? `S3 answered ${status}${hint} to` : 'S3 did not answer';
    super(`${what} ${call} on s3://${Bucket}/${clip(Key)}: ${reason}`, { cause });
    this.status = status;
  }
}

/** Returns the HTTP status in an error that the SDK threw, if it has one. */
export function statusOf(error: unknown): number | undefined {
  return (error as { $metadata?: { httpStatusCode?: number } } | undefined)?.$metadata
    ?.httpStatusCode;
}

export function hasStatus(error: unknown, ...statuses: number[]): boolean {
  return error instanceof S3CallError && statuses.includes(error.status ?? 0);
}

/** Whether S3's answer had an error code that matches. The answer to a HEAD has no code. */
export function hasErrorCode(error: unknown, codes: RegExp): boolean {
  return error instanceof S3CallError && codes.test((error.cause as Error | undefined)?.name ?? '');
}

/**
 * Whether an error means that no object is under the key, or ever can be, as `a//b` on MinIO. A
 * missing bucket is a 404 too, but is a mistake in the app's configuration.
 */
export function isMissingObject(error: unknown): boolean {
  if (hasStatus(error, 404)) return !hasErrorCode(error, /^NoSuchBucket$/);
  return hasErrorCode(error, /InvalidObjectName$|^KeyTooLong/);
}

/** A `catch` handler that turns a 404 into `undefined`, and rethrows any other error. */
export function ignoreNotFound(error: unknown): undefined {
  if (!hasStatus(error, 404)) throw error;
}

/**
 * A `catch` handler for a HEAD that turns a 403 into `undefined`. Without s3:ListBucket, S3 answers
 * 403 for a key that does not exist.
 */
export function ignoreForbidden(error: unknown): undefined {
  if (!hasStatus(error, 403)) throw error;
}
