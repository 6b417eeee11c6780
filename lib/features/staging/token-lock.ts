import { randomUUID } from 'node:crypto';
import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { InvalidUploadTokenException } from '../../common/exceptions/part.exceptions.js';
import { UploadAbortedException } from '../../common/exceptions/request.exceptions.js';
import type { StagingArea } from '../../common/interfaces/file-storage.interface.js';
import { logError } from '../../common/utils/logger.js';
import { tryThrice } from '../../common/utils/waiting.js';
import { hasLapsed, isLeaseName, newLeaseName, RENEWAL_INTERVAL } from './lease.js';
import { removePieces } from './pieces.js';
import { mainEntryOf, type TokenPayload } from './token.js';

/**
 * How many milliseconds `take` waits for a lock. A failed request releases its locks just after its
 * response, so the client's retry may have to wait.
 */
const MAX_LOCK_WAIT = 3000;
const FIRST_PAUSE = 25;
const LONGEST_PAUSE = 400;

export const NO_FILE = 'has been used, or its file never arrived';

/** Whether an entry is a lock. Other programs leave files in a folder too, such as `.DS_Store`. */
function isLockEntry(name: string): boolean {
  return name.includes('/claim-');
}

/**
 * An exclusive lock on a token's staged file, across processes. Each contender writes a `claim-…`
 * entry of its own and then lists the folder, so of two contenders at least one sees the other. The
 * lock needs no conditional write, which not every S3 server honours.
 *
 * A lock may begin as a lease, which lapses if its process is killed. A lease only keeps others from
 * doing the same work twice. Single use rests on `confirm`, and so not on any clock.
 */
export class TokenLock {
  readonly isLease: boolean;
  /** The name of the entry that holds the lock for good. */
  private readonly claim: string;
  /** The entries that may exist, and that `release` removes. */
  private readonly entries = new Set<string>();
  private isFinished = false;
  private renewalTimer: NodeJS.Timeout | undefined;
  /** The renewals and the confirmation, which run one after another. Never rejects. */
  private writing: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly area: StagingArea,
    private readonly payload: TokenPayload,
    private readonly part: string,
    { isLease = false } = {},
  ) {
    this.isLease = isLease;
    this.claim = `${payload.id}/claim-${randomUUID()}`;
  }

  /** Tries to take the lock. Returns false if another request holds it or is trying to take it. */
  async tryOnce(): Promise<boolean> {
    // List first, so that a token that is used up or in use causes no write.
    if (!(await this.locks()).every(hasLapsed)) return false;
    const name = this.isLease ? newLeaseName(this.payload.id) : this.claim;
    let hasWon = false;
    try {
      await this.write(name);
      const locks = await this.locks();
      hasWon = locks.includes(name) && locks.every((each) => each === name || hasLapsed(each));
      if (!hasWon) return false;
      for (const lapsed of locks) this.entries.add(lapsed);
      if (this.isLease) this.keepRenewing();
      return true;
    } finally {
      if (!hasWon) await this.release();
    }
  }

  /** Takes the lock, retrying with backoff. Throws if it is still held after `MAX_LOCK_WAIT`. */
  async take(signal?: AbortSignal): Promise<void> {
    for (let waited = 0, pause = FIRST_PAUSE; ; pause = Math.min(2 * pause, LONGEST_PAUSE)) {
      if (await this.tryOnce()) return;
      if (waited >= MAX_LOCK_WAIT) throw this.inUse();
      const time = pause * (0.5 + Math.random());
      await sleep(time);
      waited += time;
      signal?.throwIfAborted();
    }
  }

  /**
   * Turns a lease into a lock for good. Call before a handler may see the file. Throws if the lease
   * lapsed and another request has got this far.
   */
  async confirm(): Promise<void> {
    if (this.isFinished) throw new UploadAbortedException();
    clearInterval(this.renewalTimer);
    const writing = this.writing.then(() => this.write(this.claim));
    this.writing = Promise.allSettled([writing]);
    await writing;
    const claims = (await this.locks()).filter((name) => !isLeaseName(name));
    if (claims.length !== 1 || claims[0] !== this.claim) throw this.inUse();
  }

  /** Releases the lock, so that the token can be used again. */
  async release(): Promise<void> {
    clearInterval(this.renewalTimer);
    await this.writing;
    await this.remove([...this.entries]);
  }

  /**
   * Removes the staged file if `isUsed`, and releases the lock. A used direct upload keeps its lock
   * until the sweep, because the client could upload the file again and reuse the token.
   */
  async finish(isUsed: boolean): Promise<void> {
    this.isFinished = true;
    clearInterval(this.renewalTimer);
    if (this.entries.size === 0) return;
    const { area, payload, claim, entries } = this;
    await this.writing;
    if (isUsed && payload.isDirect && !entries.delete(claim)) await this.leaveClaim();
    if (isUsed) await tryThrice(() => area.remove(mainEntryOf(payload)));
    if (isUsed && payload.isResumable) await removePieces(area, payload);
    await this.release();
  }

  /**
   * Uses up a token whose file has not arrived, by leaving a lock entry that only the sweep
   * removes.
   */
  async block(): Promise<void> {
    const locks = (await this.area.list(this.payload.id)).filter(isLockEntry);
    if (locks.every(isLeaseName)) await this.leaveClaim();
  }

  private keepRenewing(): void {
    const renew = async (): Promise<void> => {
      const earlier = [...this.entries];
      await this.write(newLeaseName(this.payload.id));
      await this.remove(earlier);
    };
    this.renewalTimer = setInterval(() => {
      this.writing = this.writing
        .then(renew)
        .catch((error: unknown) => logError('Could not renew the lock of an upload token', error));
    }, RENEWAL_INTERVAL).unref();
  }

  private async leaveClaim(): Promise<void> {
    await this.write(this.claim);
    this.entries.delete(this.claim);
  }

  private write(name: string): Promise<void> {
    this.entries.add(name);
    return this.area.write(name, Readable.from([Buffer.from('claimed')]));
  }

  private async remove(names: string[]): Promise<void> {
    for (const name of names) {
      await tryThrice(() => this.area.remove(name));
      this.entries.delete(name);
    }
  }

  private inUse(): Error {
    const reason = 'has been used, or another request is using it';
    return new InvalidUploadTokenException(this.part, reason);
  }

  /** Lists the token's lock entries. Throws if the staged file does not exist. */
  private async locks(): Promise<string[]> {
    const names = await this.area.list(this.payload.id);
    if (!names.includes(mainEntryOf(this.payload)))
      throw new InvalidUploadTokenException(this.part, NO_FILE);
    return names.filter(isLockEntry);
  }
}
