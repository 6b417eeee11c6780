import { setTimeout as sleep } from 'node:timers/promises';
import type { PutObjectCommand } from '@aws-sdk/client-s3';
import { hasCode } from '../../common/utils/errno.js';
import { statusOf } from './s3-call.error.js';
import type { S3Calls } from './s3-calls.js';
import type { CommitReply, ObjectHead, SendWrite } from './s3-objects.js';

const FIRST_PAUSE = 500;
const LONGEST_PAUSE = 4000;
/** For a storage whose calls have no time limit. */
const LONGEST_WATCH = 15 * 60 * 1000;

const NEVER_SENT = ['ECONNREFUSED', 'ENOTFOUND', 'EAI_AGAIN'];
/** A gateway's, which has given up on a server that may still be at work. 524 is Cloudflare's. */
const GATEWAY_STATUSES = [502, 504, 524];

/**
 * A call that puts an object under a key. A server may carry out an attempt that it never
 * answered, even after a rollback, so those are counted until they are seen to have landed.
 */
export class WatchedWrite {
  private unanswered = 0;
  private wasAnswered = false;
  private landed: ObjectHead | undefined;
  private deadline = 0;

  constructor(
    private readonly calls: S3Calls,
    /** The object under the key, if it is this write's. */
    private readonly find: () => Promise<ObjectHead | undefined>,
  ) {}

  get mayStillLand(): boolean {
    return this.unanswered > 0;
  }

  /** It takes no signal: only by waiting for the answer can we know what there is to undo. */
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

  /** Calls `revert` now, and again for each attempt that lands in the time that the call had. */
  async undo(revert: () => Promise<void>): Promise<void> {
    if (this.mayStillLand && !this.wasAnswered) {
      await sleep(FIRST_PAUSE);
      if (await this.find()) this.sawItLand();
    }
    await revert();
    let pause = FIRST_PAUSE;
    while (this.mayStillLand && Date.now() < this.deadline) {
      await sleep(Math.min(pause, this.deadline - Date.now()));
      pause = Math.min(2 * pause, LONGEST_PAUSE);
      if (!(await this.find())) continue;
      await revert();
      this.unanswered--;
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

  /** Only its reply was lost. A retry would be one more attempt that could go unanswered. */
  private async stopIfLanded(controller: AbortController): Promise<void> {
    const head = await this.find().catch(() => undefined);
    if (!head || controller.signal.aborted) return;
    this.landed = head;
    this.sawItLand();
    controller.abort();
  }

  private gotAnswer(): void {
    this.unanswered--;
    this.wasAnswered = true;
  }

  /** The object accounts for an attempt, unless one that was answered may have written it. */
  private sawItLand(): void {
    if (!this.wasAnswered) this.gotAnswer();
  }
}

/** Whether an attempt that failed with the SDK's `error` is over at the server too. */
function isFinal(error: unknown): boolean {
  const status = statusOf(error) ?? 0;
  return hasCode(error, ...NEVER_SENT) || (status >= 300 && !GATEWAY_STATUSES.includes(status));
}
