import type { S3Client } from '@aws-sdk/client-s3';
import { logger } from '../../common/utils/logger.js';
import { LONGEST_TIMER, unlessAborted } from '../../common/utils/waiting.js';
import { S3CallError, type CallInput } from './s3-call.error.js';
import { sizeOfFullPool } from './socket-pool.js';

/** The slowest upload rate, in bytes per millisecond, that a call's timeout allows for. */
const MIN_UPLOAD_RATE = 50;

interface Command {
  readonly input: CallInput;
}

export interface CallOptions {
  readonly signal?: AbortSignal | undefined;
  /** Milliseconds to add to the timeout, for a slow call such as a large copy. */
  readonly extraTime?: number;
  /**
   * Aborts the call and closes its connection, even after the reply has begun. A timeout aborts
   * this controller too.
   */
  readonly controller?: AbortController;
}

/** What earlier calls have shown about a server. A flag is `undefined` until it is known. */
export interface ServerHabits {
  hasBucket?: boolean;
  hasVersions?: boolean;
  needsEqualParts?: boolean;
  refusesIfMatch?: boolean;
  refusesNullVersion?: boolean;
  /** Whether UploadPartCopy works only in an upload that has no checksum algorithm. */
  copiesPartsWithoutChecksums?: boolean;
  /** Whether a kind of copy, such as one to a customer key, was seen to come out right. */
  readonly copiesRight: Map<string, boolean>;
}

/**
 * Sends the commands of one storage, each with a timeout. Wraps a failure in an `S3CallError`,
 * which names the call.
 */
export class S3Calls {
  readonly server: ServerHabits = { copiesRight: new Map() };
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
      const reply = (await unlessAborted(sending, controller.signal)) as Output;
      this.server.hasBucket = true;
      return reply;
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

  /**
   * Logs each distinct `warning` once. `detail` is appended, and does not make a warning distinct.
   */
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
