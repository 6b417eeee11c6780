import { InvalidUploadTokenException } from '../../common/exceptions/part.exceptions.js';
import { fromStorageError } from '../../common/exceptions/translate.js';
import { MB } from '../../common/options/limits.js';
import { allowsConcurrency } from '../../common/utils/concurrency-limiter.js';
import { unlessAborted } from '../../common/utils/waiting.js';
import { isZip, ZIP_TAIL_SIZE } from '../../files/accept/containers.js';
import { requestOf } from '../../host/platform/exchange.js';
import type { IncomingPart } from '../../upload/reading/incoming-part.js';
import type { Redeemer, TokenSender } from '../../upload/staging.js';
import type { FileSnapshot } from './file-snapshot.js';
import { FIRST_RANGE, StagedFeed } from './staged-feed.js';
import { tokenOwnerOf, type StagingSettings } from './staging-settings.js';
import { snapshotOf } from './take-snapshot.js';
import { TokenLock } from './token-lock.js';
import { hasExpired, headOf, readToken, type TokenPayload } from './token.js';

/**
 * The largest file whose token is locked for good at once. A lease costs three more calls, which is
 * worth it only where the copy takes long and a new upload would too.
 */
const LARGEST_QUICK_FILE = 16 * MB;

/** A staged file whose token lock this request holds. */
interface LockedFile {
  readonly lock: TokenLock;
  readonly file: FileSnapshot;
}

/**
 * Redeems the upload tokens of one request. Where the storage allows, tokens are locked
 * concurrently as they arrive. Their files are then checked in the order of the form.
 */
export class Redemptions implements Redeemer {
  private owner: Promise<string> | undefined;
  private readonly payloads = new Map<IncomingPart, Promise<TokenPayload>>();
  private readonly ids = new Set<string>();
  /**
   * The early attempts to lock each field's token. An attempt resolves to `undefined` if another
   * request was in the way, or if the attempt was skipped.
   */
  private readonly attempts = new Map<IncomingPart, Promise<LockedFile | undefined>>();
  private readonly feeds = new Map<IncomingPart, StagedFeed>();
  /** Maps a token's field to the file part that has replaced it. */
  private readonly parts = new Map<IncomingPart, IncomingPart>();
  private looksAhead: boolean;

  constructor(
    private readonly sender: TokenSender,
    private readonly settings: StagingSettings,
    private readonly maxFiles: number,
  ) {
    this.looksAhead = allowsConcurrency(settings.storage);
  }

  expect(field: IncomingPart): void {
    if (!this.looksAhead || !field.match || this.payloads.size >= this.maxFiles) return;
    const attempt = this.attempt(field);
    // `redeem` throws the attempt's error when the form reaches this field.
    attempt.catch(() => undefined);
    this.attempts.set(field, attempt);
  }

  async redeem(field: IncomingPart): Promise<StagedFeed> {
    const payload = await this.payloadOf(field);
    const { signal } = this.sender.resources;
    try {
      const { lock, file } = await unlessAborted(this.hold(field, payload), signal);
      if (lock.isLease) this.confirmBeforeHandler(lock, field);
      return this.feedOf(field, payload, file);
    } catch (error) {
      throw signal.aborted ? signal.reason : fromStorageError(error, field.head.name);
    }
  }

  private payloadOf(field: IncomingPart): Promise<TokenPayload> {
    const payload = this.payloads.get(field) ?? this.readPayload(field);
    this.payloads.set(field, payload);
    return payload;
  }

  private async readPayload({ token, head: { name } }: IncomingPart): Promise<TokenPayload> {
    const { sender, settings, ids } = this;
    this.owner ??= tokenOwnerOf(requestOf(sender.context), settings);
    const payload = readToken(token, name, await this.owner, settings);
    if (hasExpired(payload)) throw new InvalidUploadTokenException(name, 'has expired');
    if (ids.has(payload.id)) throw new InvalidUploadTokenException(name, 'was sent twice');
    ids.add(payload.id);
    return payload;
  }

  private async attempt(field: IncomingPart): Promise<LockedFile | undefined> {
    const payload = await this.payloadOf(field);
    const { resources } = this.sender;
    return resources.receiving.run(this.settings.storage, async () => {
      if (!this.looksAhead || resources.signal.aborted) return undefined;
      const lock = this.newLock(field, payload);
      if (!(await this.enlistLock(field, lock, () => lock.tryOnce()))) return undefined;
      const file = await snapshotOf(this.settings.area, payload, field.head.name);
      await this.readAhead(field, file);
      return { lock, file };
    });
  }

  private async hold(field: IncomingPart, payload: TokenPayload): Promise<LockedFile> {
    const attempt = this.attempts.get(field);
    this.attempts.delete(field);
    const held = await attempt;
    if (held) return held;
    await this.giveUpLaterTokens();
    const { signal } = this.sender.resources;
    signal.throwIfAborted();
    const lock = this.newLock(field, payload);
    await this.enlistLock(field, lock, () => lock.take(signal));
    return { lock, file: await snapshotOf(this.settings.area, payload, field.head.name) };
  }

  /**
   * Releases the locks taken early for later tokens, before this request waits for a lock. Two
   * requests that each held some of the same tokens would otherwise wait for each other, and both
   * fail.
   */
  private async giveUpLaterTokens(): Promise<void> {
    const { sender, settings } = this;
    this.looksAhead = false;
    const giveUp = async (field: IncomingPart): Promise<void> => {
      // A failed attempt stays in the map, so that `redeem` throws its error in form order.
      const held = await this.attempts.get(field)!.catch(() => undefined);
      if (!held) return;
      this.attempts.delete(field);
      sender.resources.memory.giveBack(held.file.bytesAhead);
      await sender.resources.receiving.run(settings.storage, () => held.lock.release());
    };
    await Promise.all([...this.attempts.keys()].map(giveUp));
  }

  private newLock({ head }: IncomingPart, payload: TokenPayload): TokenLock {
    const isLease = payload.isResumable === true || payload.size > LARGEST_QUICK_FILE;
    return new TokenLock(this.settings.area, payload, head.name, { isLease });
  }

  private confirmBeforeHandler(lock: TokenLock, { head }: IncomingPart): void {
    const { resources } = this.sender;
    resources.whenPublished(() =>
      resources.finishing
        .run(this.settings.storage, () => lock.confirm())
        .catch((error: unknown) => {
          throw fromStorageError(error, head.name);
        }),
    );
  }

  /**
   * Runs `take` and enlists the lock in the request's transaction. When the transaction ends, the
   * token is used up if its file is kept or the app has changed it, and otherwise the lock is released.
   */
  private enlistLock<T>(field: IncomingPart, lock: TokenLock, take: () => Promise<T>): Promise<T> {
    const { transaction, finishing } = this.sender.resources;
    return transaction.enlist(take, async (isKept) => {
      const isUsed =
        isKept ||
        (await transaction.isUploadSpared(this.parts.get(field))) ||
        (await this.feeds.get(field)?.link?.wasWrittenTo()) === true;
      await finishing.run(this.settings.storage, () => lock.finish(isUsed));
    });
  }

  /**
   * Prefetches the bytes that `accept` and `image` will need, as far as the memory budget allows:
   * the start of the file, and the end of a zip.
   */
  private async readAhead({ match }: IncomingPart, file: FileSnapshot): Promise<void> {
    const { accept, image } = match!.rule;
    const { memory } = this.sender.resources;
    const { size } = file;
    const startSize = Math.min(size, FIRST_RANGE);
    if (!(accept ?? image) || !memory.take(startSize)) return;
    const start = await file.readAhead(0, startSize);
    const tailSize = Math.min(size, ZIP_TAIL_SIZE);
    if (accept && isZip(start) && memory.take(tailSize))
      await file.readAhead(size - tailSize, size);
  }

  private feedOf(field: IncomingPart, payload: TokenPayload, file: FileSnapshot): StagedFeed {
    const { sender, settings } = this;
    const { resources, reader } = sender;
    const { name } = field.head;
    const { size } = file;
    resources.memory.giveBack(file.bytesAhead);
    const head = headOf(payload, name);
    const part = reader.checker.admitStagedFile(head, field.match!, size, reader.knownSize);
    this.parts.set(field, part);
    if (size !== payload.size && !payload.isDeferred)
      throw new InvalidUploadTokenException(
        name,
        'is for a file of another size than the one that arrived',
      );
    const feed = new StagedFeed(file, part, sender.digestOf(part), settings.storage);
    this.feeds.set(field, feed);
    resources.signal.addEventListener('abort', () => feed.close(), { once: true });
    return feed;
  }
}
