import { randomUUID } from 'node:crypto';
import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { InvalidUploadTokenException } from '../../common/exceptions/part.exceptions.js';
import type { StagingArea } from '../../common/interfaces/file-storage.interface.js';
import { tryThrice } from '../../common/utils/waiting.js';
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
 */
export class TokenLock {
  private readonly name: string;
  private isWritten = false;

  constructor(
    private readonly area: StagingArea,
    private readonly payload: TokenPayload,
    private readonly part: string,
  ) {
    this.name = `${payload.id}/claim-${randomUUID()}`;
  }

  /** Tries to take the lock. Returns false if another request holds it or is trying to take it. */
  async tryOnce(): Promise<boolean> {
    // List first, so that a token that is used up or in use causes no write.
    if ((await this.locks()).length > 0) return false;
    let hasWon = false;
    try {
      await this.write();
      const locks = await this.locks();
      hasWon = locks.length === 1 && locks[0] === this.name;
      return hasWon;
    } finally {
      if (!hasWon) await this.release();
    }
  }

  /** Takes the lock, retrying with backoff. Throws if it is still held after `MAX_LOCK_WAIT`. */
  async take(signal?: AbortSignal): Promise<void> {
    for (let waited = 0, pause = FIRST_PAUSE; ; pause = Math.min(2 * pause, LONGEST_PAUSE)) {
      if (await this.tryOnce()) return;
      if (waited >= MAX_LOCK_WAIT)
        throw new InvalidUploadTokenException(
          this.part,
          'has been used, or another request is using it',
        );
      const time = pause * (0.5 + Math.random());
      await sleep(time);
      waited += time;
      signal?.throwIfAborted();
    }
  }

  /** Releases the lock, so that the token can be used again. */
  async release(): Promise<void> {
    await tryThrice(() => this.area.remove(this.name));
    this.isWritten = false;
  }

  /**
   * Removes the staged file if `isUsed`, and releases the lock. A used direct upload keeps its lock
   * until the sweep, because the client could upload the file again and reuse the token.
   */
  async finish(isUsed: boolean): Promise<void> {
    if (!this.isWritten) return;
    const { area, payload } = this;
    if (isUsed) await tryThrice(() => area.remove(mainEntryOf(payload)));
    if (isUsed && payload.isResumable) await removePieces(area, payload);
    if (!isUsed || !payload.isDirect) await this.release();
  }

  /**
   * Uses up a token whose file has not arrived, by leaving a lock entry that only the sweep
   * removes.
   */
  async block(): Promise<void> {
    if (!(await this.area.list(this.payload.id)).some(isLockEntry)) await this.write();
  }

  private write(): Promise<void> {
    this.isWritten = true;
    return this.area.write(this.name, Readable.from([Buffer.from('claimed')]));
  }

  /** Lists the token's lock entries. Throws if the staged file does not exist. */
  private async locks(): Promise<string[]> {
    const names = await this.area.list(this.payload.id);
    if (!names.includes(mainEntryOf(this.payload)))
      throw new InvalidUploadTokenException(this.part, NO_FILE);
    return names.filter(isLockEntry);
  }
}
