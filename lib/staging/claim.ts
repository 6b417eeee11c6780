import { randomUUID } from 'node:crypto';
import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { InvalidUploadTokenException } from '../exceptions/part.exceptions.js';
import type { StagingArea } from '../interfaces/file-storage.interface.js';
import { tryThrice } from '../utils/waiting.js';
import { fileNameOf, type Ticket } from './token.js';

/** A failed request lets go of its tokens just after its answer, so a retry may have to wait. */
const PATIENCE = 3000;
const FIRST_PAUSE = 25;
const LONGEST_PAUSE = 400;

export const NO_FILE = 'has been used, or its file never arrived';

/** Other programs leave files in a folder too, such as `.DS_Store`. */
function isClaim(name: string): boolean {
  return name.includes('/claim-');
}

/**
 * The sole right to a staged file. Each contender writes an entry of its own and then lists the
 * folder, so of two, at least one sees the other. That needs no conditional write, which not
 * every S3 server honours.
 */
export class Claim {
  private readonly name: string;

  private constructor(
    private readonly area: StagingArea,
    private readonly ticket: Ticket,
  ) {
    this.name = `${ticket.id}/claim-${randomUUID()}`;
  }

  static async take(
    area: StagingArea,
    ticket: Ticket,
    part: string,
    signal: AbortSignal,
  ): Promise<Claim> {
    for (let waited = 0, pause = FIRST_PAUSE; ; pause = Math.min(2 * pause, LONGEST_PAUSE)) {
      const names = await area.list(ticket.id);
      if (!names.includes(fileNameOf(ticket))) throw new InvalidUploadTokenException(part, NO_FILE);
      const claim = new Claim(area, ticket);
      if (!names.some(isClaim) && (await claim.contend())) return claim;
      if (waited >= PATIENCE)
        throw new InvalidUploadTokenException(
          part,
          'has been used, or another request is using it',
        );
      const time = pause * (0.5 + Math.random());
      await sleep(time);
      waited += time;
      signal.throwIfAborted();
    }
  }

  /** The token can be used again. */
  release(): Promise<void> {
    return tryThrice(() => this.area.remove(this.name));
  }

  /** Where the client could write the file again, the claim stays until it is swept. */
  async consume(): Promise<void> {
    await tryThrice(() => this.area.remove(fileNameOf(this.ticket)));
    if (!this.ticket.isDirect) await this.release();
  }

  private async contend(): Promise<boolean> {
    let hasWon = false;
    try {
      await this.area.write(this.name, Readable.from([Buffer.from('claimed')]));
      const claims = (await this.area.list(this.ticket.id)).filter(isClaim);
      hasWon = claims.length === 1 && claims[0] === this.name;
      return hasWon;
    } finally {
      if (!hasWon) await this.release();
    }
  }
}
