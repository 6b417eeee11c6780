import { randomUUID } from 'node:crypto';
import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { InvalidUploadTokenException } from '../../common/exceptions/part.exceptions.js';
import type { StagingArea } from '../../common/interfaces/file-storage.interface.js';
import { tryThrice } from '../../common/utils/waiting.js';
import { removePieces } from './pieces.js';
import { mainEntryOf, type TokenPayload } from './token.js';

/** A failed request lets go of its tokens just after its answer, so a retry may have to wait. */
const MAX_LOCK_WAIT = 3000;
const FIRST_PAUSE = 25;
const LONGEST_PAUSE = 400;

export const NO_FILE = 'has been used, or its file never arrived';

/** Other programs leave files in a folder too, such as `.DS_Store`. */
function isLockEntry(name: string): boolean {
  return name.includes('/claim-');
}

/**
 * The sole right to a staged file. Each contender writes an entry of its own and then lists the
 * folder, so of two, at least one sees the other. That needs no conditional write, which not
 * every S3 server honours.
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

  /** False if another request holds the file, or wants it at this moment. */
  async tryOnce(): Promise<boolean> {
    // So a token that is used up, or in use, causes no write.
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

  /** Waits a while for another request to let go. */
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

  /** The token can be used again. */
  async release(): Promise<void> {
    await tryThrice(() => this.area.remove(this.name));
    this.isWritten = false;
  }

  /** Where the client could write the file again, a used claim stays until it is swept. */
  async finish(isUsed: boolean): Promise<void> {
    if (!this.isWritten) return;
    const { area, payload } = this;
    if (isUsed) await tryThrice(() => area.remove(mainEntryOf(payload)));
    if (isUsed && payload.isResumable) await removePieces(area, payload);
    if (!isUsed || !payload.isDirect) await this.release();
  }

  /** Uses a token up before its file has come. */
  async block(): Promise<void> {
    if (!(await this.area.list(this.payload.id)).some(isLockEntry)) await this.write();
  }

  private write(): Promise<void> {
    this.isWritten = true;
    return this.area.write(this.name, Readable.from([Buffer.from('claimed')]));
  }

  /** Throws if there is no file to claim. */
  private async locks(): Promise<string[]> {
    const names = await this.area.list(this.payload.id);
    if (!names.includes(mainEntryOf(this.payload)))
      throw new InvalidUploadTokenException(this.part, NO_FILE);
    return names.filter(isLockEntry);
  }
}
