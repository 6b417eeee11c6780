import { clip, describeError } from '../../common/utils/client-text.js';

export interface CallInput {
  readonly Bucket?: string | undefined;
  readonly Key?: string | undefined;
  readonly Body?: unknown;
}

/** The SDK calls any failed HEAD "UnknownError", since such a reply has no body. */
export class S3CallError extends Error {
  /** `undefined` if no reply came. */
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

/** For an error of the SDK's. */
export function statusOf(error: unknown): number | undefined {
  return (error as { $metadata?: { httpStatusCode?: number } } | undefined)?.$metadata
    ?.httpStatusCode;
}

export function hasStatus(error: unknown, ...statuses: number[]): boolean {
  return error instanceof S3CallError && statuses.includes(error.status ?? 0);
}

/** For `catch`: an object that is not there is no error. */
export function ignoreNotFound(error: unknown): undefined {
  if (!hasStatus(error, 404)) throw error;
}

/** For `catch` on a HEAD. Without s3:ListBucket, S3 answers 403 for a key that is not there. */
export function ignoreForbidden(error: unknown): undefined {
  if (!hasStatus(error, 403)) throw error;
}
