import { setTimeout as sleep } from 'node:timers/promises';
import type { PutObjectCommand } from '@aws-sdk/client-s3';
import { hasCode } from '../../common/utils/errno.js';
import { statusOf } from './s3-call.error.js';
import type { S3Calls } from './s3-calls.js';
import type { CommitReply, ObjectHead, SendWrite } from './s3-objects.js';

const FIRST_PAUSE = 500;
const LONGEST_PAUSE = 4000;
/** The most milliseconds to watch for a late write, which matters if calls have no timeout. */
const LONGEST_WATCH = 15 * 60 * 1000;

const NEVER_SENT = ['ECONNREFUSED', 'ENOTFOUND', 'EAI_AGAIN'];
/**
 * The statuses of a gateway that has given up on a server, which may still be carrying out the
 * call. 524 is Cloudflare's timeout.
 */
const GATEWAY_STATUSES = [502, 504, 524];

/**
 * Sends a write and tracks each attempt that the SDK makes. A server may carry out an attempt that
 * it never answered, even after a rollback, so unanswered attempts are counted until they are seen
 * to have landed.
 */
export class WatchedWrite {
  private unanswered = 0;
  private answered = 0;
  private landed: ObjectHead | undefined;
  private deadline = 0;

  constructor(
    private readonly calls: S3Calls,
    /** Returns the head of the object under the key, if this write put it there. */
    private readonly find: () => Promise<ObjectHead | undefined>,
  ) {}

  get mayStillLand(): boolean {
    return this.unanswered > 0;
  }

  /**
   * Sends the write. There is no abort signal, because only the answer tells what a rollback has to
   * undo.
   */
  readonly send: SendWrite = async (command, extraTime) => {
    const controller = new AbortController();
    this.deadline = Date.now() + Math.min(this.calls.timeFor(command, extraTime), LONGEST_WATCH);
    const { middlewareStack } = command as PutObjectCommand;
    // The SDK runs this step once for each attempt.
    middlewareStack.add((next) => (call) => this.attempt(() => next(call), controller), {
      step: 'deserialize',
      priority: 'high',
    });
    try {
      return await this.calls.send<CommitReply>(command, { extraTime, controller });
    } catch (error) {
      if (this.landed) return { ETag: this.landed.ETag, VersionId: this.landed.VersionId };
      if (!isFinal((error as Error).cause)) this.unanswered ||= 1;
      throw error;
    }
  };

  /**
   * Calls `revert` now, and again for each unanswered attempt that lands before the call's timeout
   * has passed. `revert` may return how many of this write's objects it has removed so far, in all.
   */
  async undo(revert: () => Promise<number | void>): Promise<void> {
    if (this.mayStillLand && this.answered === 0) {
      await sleep(FIRST_PAUSE);
      if (await this.find()) this.sawItLand();
    }
    this.noteRemovals(await revert());
    let pause = FIRST_PAUSE;
    while (this.mayStillLand && Date.now() < this.deadline) {
      await sleep(Math.min(pause, this.deadline - Date.now()));
      pause = Math.min(2 * pause, LONGEST_PAUSE);
      if (!(await this.find())) continue;
      const removals = await revert();
      this.gotAnswer();
      this.noteRemovals(removals);
    }
  }

  private async attempt<Reply>(
    send: () => Promise<Reply>,
    controller: AbortController,
  ): Promise<Reply> {
    this.unanswered++;
    try {
      const reply = await send();
      this.gotAnswer();
      return reply;
    } catch (error) {
      if (isFinal(error)) this.gotAnswer();
      else if (!controller.signal.aborted) await this.stopIfLanded(controller);
      throw error;
    }
  }

  /**
   * Stops the SDK's retries if the object is there, which means that only the reply was lost. A
   * retry would be one more attempt that could go unanswered.
   */
  private async stopIfLanded(controller: AbortController): Promise<void> {
    const head = await this.find().catch(() => undefined);
    if (!head || controller.signal.aborted) return;
    this.landed = head;
    this.sawItLand();
    controller.abort();
  }

  /** Each object beyond one for every answered attempt came from an attempt that has now landed. */
  private noteRemovals(removals: number | void): void {
    while (this.mayStillLand && (removals ?? 0) > this.answered) this.gotAnswer();
  }

  private gotAnswer(): void {
    this.unanswered--;
    this.answered++;
  }

  /**
   * Counts one attempt as answered because its object was found. Does nothing if an attempt has
   * been answered already, since that one may have written the object.
   */
  private sawItLand(): void {
    if (this.answered === 0) this.gotAnswer();
  }
}

/**
 * Whether the SDK's `error` shows that a failed attempt cannot land later: the request was never
 * sent, or the server itself answered it.
 */
function isFinal(error: unknown): boolean {
  const status = statusOf(error) ?? 0;
  return hasCode(error, ...NEVER_SENT) || (status >= 300 && !GATEWAY_STATUSES.includes(status));
}
