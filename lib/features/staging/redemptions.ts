import { InvalidUploadTokenException } from '../../common/exceptions/part.exceptions.js';
import { fromStorageError } from '../../common/exceptions/translate.js';
import { takesSeveral } from '../../common/utils/lanes.js';
import { unlessAborted } from '../../common/utils/waiting.js';
import { isZip, ZIP_TAIL_SIZE } from '../../files/accept/containers.js';
import { requestOf } from '../../host/platform/exchange.js';
import type { IncomingPart } from '../../upload/reading/incoming-part.js';
import type { Claimant, Redeemer } from '../../upload/staging.js';
import { Claim } from './claim.js';
import { pin } from './pin.js';
import type { PinnedFile } from './pinned-file.js';
import { FIRST_RANGE, StagedFeed } from './staged-feed.js';
import { ticketOwnerOf, type StagingSettings } from './staging-settings.js';
import { hasExpired, headOf, readToken, type Ticket } from './token.js';

/** A staged file that this request has the sole right to. */
interface Held {
  readonly claim: Claim;
  readonly file: PinnedFile;
}

/**
 * The tokens of one request. Their files are claimed side by side as the tokens arrive, and then
 * checked in the order of the form.
 */
export class Redemptions implements Redeemer {
  private owner: Promise<string> | undefined;
  private readonly tickets = new Map<IncomingPart, Promise<Ticket>>();
  private readonly ids = new Set<string>();
  /** An attempt gives `undefined` if another request was in its way. */
  private readonly attempts = new Map<IncomingPart, Promise<Held | undefined>>();
  /** By a token's field: the part that its file has become. */
  private readonly parts = new Map<IncomingPart, IncomingPart>();
  private looksAhead: boolean;

  constructor(
    private readonly claimant: Claimant,
    private readonly settings: StagingSettings,
    private readonly maxFiles: number,
  ) {
    this.looksAhead = takesSeveral(settings.storage);
  }

  expect(field: IncomingPart): void {
    if (!this.looksAhead || !field.match || this.tickets.size >= this.maxFiles) return;
    const attempt = this.attempt(field);
    // `redeem` throws it, in its turn.
    attempt.catch(() => undefined);
    this.attempts.set(field, attempt);
  }

  async redeem(field: IncomingPart): Promise<StagedFeed> {
    const ticket = await this.ticketOf(field);
    const { signal } = this.claimant.resources;
    try {
      const { file } = await unlessAborted(this.hold(field, ticket), signal);
      return this.feedOf(field, ticket, file);
    } catch (error) {
      throw signal.aborted ? signal.reason : fromStorageError(error, field.head.name);
    }
  }

  private ticketOf(field: IncomingPart): Promise<Ticket> {
    const ticket = this.tickets.get(field) ?? this.readTicket(field);
    this.tickets.set(field, ticket);
    return ticket;
  }

  private async readTicket({ token, head: { name } }: IncomingPart): Promise<Ticket> {
    const { claimant, settings, ids } = this;
    this.owner ??= ticketOwnerOf(requestOf(claimant.context), settings);
    const ticket = readToken(token, name, await this.owner, settings);
    if (hasExpired(ticket)) throw new InvalidUploadTokenException(name, 'has expired');
    if (ids.has(ticket.id)) throw new InvalidUploadTokenException(name, 'was sent twice');
    ids.add(ticket.id);
    return ticket;
  }

  private async attempt(field: IncomingPart): Promise<Held | undefined> {
    const ticket = await this.ticketOf(field);
    const { resources } = this.claimant;
    return resources.receiving.run(this.settings.storage, async () => {
      if (!this.looksAhead || resources.signal.aborted) return undefined;
      const claim = this.newClaim(field, ticket);
      if (!(await this.taking(field, claim, () => claim.tryOnce()))) return undefined;
      const file = await pin(this.settings.area, ticket, field.head.name);
      await this.readAhead(field, file);
      return { claim, file };
    });
  }

  private async hold(field: IncomingPart, ticket: Ticket): Promise<Held> {
    const attempt = this.attempts.get(field);
    this.attempts.delete(field);
    const held = await attempt;
    if (held) return held;
    await this.giveUpLaterTokens();
    const { signal } = this.claimant.resources;
    signal.throwIfAborted();
    const claim = this.newClaim(field, ticket);
    await this.taking(field, claim, () => claim.take(signal));
    return { claim, file: await pin(this.settings.area, ticket, field.head.name) };
  }

  /** Two requests that each held some of one form's tokens would wait for each other, and both fail. */
  private async giveUpLaterTokens(): Promise<void> {
    const { claimant, settings } = this;
    this.looksAhead = false;
    const giveUp = async (field: IncomingPart): Promise<void> => {
      // One that has failed stays, and is thrown in its turn.
      const held = await this.attempts.get(field)!.catch(() => undefined);
      if (!held) return;
      this.attempts.delete(field);
      claimant.resources.memory.giveBack(held.file.bytesAhead);
      await claimant.resources.receiving.run(settings.storage, () => held.claim.release());
    };
    await Promise.all([...this.attempts.keys()].map(giveUp));
  }

  private newClaim({ head }: IncomingPart, ticket: Ticket): Claim {
    return new Claim(this.settings.area, ticket, head.name);
  }

  /** Has the claim, if `take` wins it, used up if its file stays, and otherwise let go. */
  private taking<T>(field: IncomingPart, claim: Claim, take: () => Promise<T>): Promise<T> {
    const { transaction, finishing } = this.claimant.resources;
    return transaction.enlist(take, async (isKept) => {
      const isUsed = isKept || (await transaction.spares(this.parts.get(field)));
      await finishing.run(this.settings.storage, () => claim.finish(isUsed));
    });
  }

  /** Fetches what the checks will ask for, as far as memory allows. */
  private async readAhead({ match }: IncomingPart, file: PinnedFile): Promise<void> {
    const { accept, image } = match!.rule;
    const { memory } = this.claimant.resources;
    const { size } = file;
    const startSize = Math.min(size, FIRST_RANGE);
    if (!(accept ?? image) || !memory.take(startSize)) return;
    const start = await file.readAhead(0, startSize);
    const tailSize = Math.min(size, ZIP_TAIL_SIZE);
    if (accept && isZip(start) && memory.take(tailSize))
      await file.readAhead(size - tailSize, size);
  }

  private feedOf(field: IncomingPart, ticket: Ticket, file: PinnedFile): StagedFeed {
    const { claimant, settings } = this;
    const { resources, reader } = claimant;
    const { name } = field.head;
    const { size } = file;
    resources.memory.giveBack(file.bytesAhead);
    const head = headOf(ticket, name);
    const part = reader.checker.admitOutsideFile(head, field.match!, size, reader.knownSize);
    this.parts.set(field, part);
    if (size !== ticket.size)
      throw new InvalidUploadTokenException(
        name,
        'is for a file of another size than the one that arrived',
      );
    const feed = new StagedFeed(file, part, claimant.digestOf(part), settings.storage);
    resources.signal.addEventListener('abort', () => feed.close(), { once: true });
    return feed;
  }
}
