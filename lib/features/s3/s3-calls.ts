import type { S3Client } from '@aws-sdk/client-s3';
import { logger } from '../../common/utils/logger.js';
import { LONGEST_TIMER, unlessAborted } from '../../common/utils/waiting.js';
import { S3CallError, type CallInput } from './s3-call.error.js';
import { sizeOfFullPool } from './socket-pool.js';

/** The slowest rate, in bytes a millisecond, that a call's time allows for. */
const MIN_UPLOAD_RATE = 50;

interface Command {
  readonly input: CallInput;
}

export interface CallOptions {
  readonly signal?: AbortSignal | undefined;
  /** Milliseconds beyond the usual, for a call that has much to do. */
  readonly extraTime?: number;
  /** Ends the call and its connection, even once the reply has begun. A timeout aborts it too. */
  readonly controller?: AbortController;
}

/** Sends one storage's commands so that none waits for ever, and a failure says what was asked. */
export class S3Calls {
  /** What we have seen of the server. */
  readonly server: { hasVersions?: boolean; needsEqualParts?: boolean; refusesIfMatch?: boolean } =
    {};
  private readonly warnings = new Set<string>();

  constructor(
    readonly client: S3Client,
    readonly timeout: number,
  ) {}

  async send<Output>(
    command: Command,
    { signal, extraTime = 0, controller = new AbortController() }: CallOptions = {},
  ): Promise<Output> {
    signal?.throwIfAborted();
    const time = this.timeFor(command, extraTime);
    const abort = (): void => controller.abort(signal?.reason);
    const giveUp = (): void => controller.abort(this.timeoutError(time));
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

  timeFor({ input: { Body } }: Command, extraTime: number): number {
    const size = Body instanceof Uint8Array ? Body.length : 0;
    return this.timeout + extraTime + size / MIN_UPLOAD_RATE;
  }

  /** `detail` may differ from one time to the next. */
  warnOnce(warning: string, detail = ''): void {
    if (!this.warnings.has(warning)) logger.warn(warning + detail);
    this.warnings.add(warning);
  }

  private timeoutError(time: number): Error {
    const poolSize = sizeOfFullPool(this.client);
    const cause =
      poolSize === undefined
        ? ''
        : `, and the S3Client's pool has no free socket. Raise maxSockets, which is ${poolSize}`;
    return new Error(`no answer in ${Math.round(time)} ms${cause}`);
  }
}
