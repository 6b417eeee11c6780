import { Readable } from 'node:stream';
import type { S3Client } from '@aws-sdk/client-s3';
import { clip, describeError } from '../utils/client-text.js';
import { LONGEST_TIMER, unlessAborted } from '../utils/waiting.js';

/** The slowest rate, in bytes a millisecond, that a call's time allows for. */
const SLOWEST_UPLOAD = 50;
const GRACE = 2000;

interface Command {
  readonly input: { Bucket?: string | undefined; Key?: string | undefined; Body?: unknown };
}

export interface CallOptions {
  readonly signal?: AbortSignal | undefined;
  /** Milliseconds beyond the usual, for a call that has much to do. */
  readonly extraTime?: number;
}

/** Sends commands so that none waits for ever, and a failure says what was asked. */
export class S3Calls {
  constructor(
    readonly client: S3Client,
    private readonly timeout: number,
  ) {}

  async send<Output>(
    command: Command,
    { signal, extraTime = 0 }: CallOptions = {},
  ): Promise<Output> {
    signal?.throwIfAborted();
    const { Body } = command.input;
    const time =
      this.timeout + extraTime + (Body instanceof Uint8Array ? Body.length / SLOWEST_UPLOAD : 0);
    const controller = new AbortController();
    const abort = (): void => controller.abort(signal?.reason);
    const giveUp = (): void => controller.abort(new Error(`no answer in ${Math.round(time)} ms`));
    const timer = setTimeout(giveUp, Math.min(time, LONGEST_TIMER));
    signal?.addEventListener('abort', abort);
    try {
      const sending = this.client.send(command as never, { abortSignal: controller.signal });
      return (await unlessAborted(sending, controller.signal)) as Output;
    } catch (error) {
      throw signal?.aborted ? error : new S3CallError(command, error);
    } finally {
      clearTimeout(timer);
      signal?.removeEventListener('abort', abort);
    }
  }

  /** An object's content, which fails if S3 stops sending while a reader waits. */
  watchBody(body: Readable): Readable {
    const time = Math.min(this.timeout, LONGEST_TIMER);
    const watch = (): NodeJS.Timeout =>
      setTimeout(() => body.destroy(new Error(`S3 sent nothing for ${time} ms`)), time);
    async function* chunks(): AsyncIterable<Buffer> {
      let timer = watch();
      try {
        for await (const chunk of body) {
          clearTimeout(timer);
          yield chunk as Buffer;
          timer = watch();
        }
      } finally {
        clearTimeout(timer);
      }
    }
    body.on('error', () => undefined);
    const stream = Readable.from(chunks(), { objectMode: false });
    const destroy = stream._destroy.bind(stream);
    // A generator that has not started, or that waits, would not let go of the connection.
    stream._destroy = (error, done) => {
      if (!body.readableEnded) body.destroy();
      destroy(error, done);
    };
    return stream;
  }
}

/** The SDK calls any failed HEAD "UnknownError", since such a reply has no body. */
export class S3CallError extends Error {
  /** `undefined` if no reply came. */
  readonly status: number | undefined;

  constructor(command: Command, cause: unknown) {
    const status = (cause as { $metadata?: { httpStatusCode?: number } } | undefined)?.$metadata
      ?.httpStatusCode;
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

export function hasStatus(error: unknown, ...statuses: number[]): boolean {
  return error instanceof S3CallError && statuses.includes(error.status ?? 0);
}

/** For `catch`: an object that is not there is no error. */
export function ignoreNotFound(error: unknown): undefined {
  if (!hasStatus(error, 404)) throw error;
}

/** A write that is cut off may land all the same, and after its rollback. So it gets a moment to end. */
export function afterGrace(signal: AbortSignal | undefined): AbortSignal | undefined {
  if (!signal) return undefined;
  signal.throwIfAborted();
  const controller = new AbortController();
  signal.addEventListener(
    'abort',
    () => setTimeout(() => controller.abort(signal.reason), GRACE).unref(),
    { once: true },
  );
  return controller.signal;
}
