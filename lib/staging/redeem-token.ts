import { InvalidUploadTokenException } from '../exceptions/part.exceptions.js';
import { fromStorageError } from '../exceptions/translate.js';
import { PartHead } from '../parser/part-head.js';
import { requestOf } from '../platform/exchange.js';
import { RequestSlot } from '../platform/request-slot.js';
import type { IncomingPart } from '../reading/incoming-part.js';
import type { Claimant } from '../upload/staging.js';
import { isJsonObject } from '../utils/json.js';
import { Claim, NO_FILE } from './claim.js';
import { PinnedFile } from './pinned-file.js';
import { StagedFeed } from './staged-feed.js';
import { ticketOwnerOf, type StagingSettings } from './staging-settings.js';
import { fileNameOf, looksLikeToken, readToken } from './token.js';

/** Where only a file can be meant, any text is taken for a token, so that a bad one is named. */
export function tokenIn({ isFile, match, pending, size }: IncomingPart): string | undefined {
  if (isFile || pending.size === 0 || (match && (!match.rule.staged || match.isPiece)))
    return undefined;
  const text = pending.start(size).toString().trim();
  return looksLikeToken(text) || (match?.rule.kind === 'file' && text && !isJsonObject(text))
    ? text
    : undefined;
}

/** The ids of the tickets that a request has claimed. */
const REDEEMED = new RequestSlot<string[]>('redeemed');

export async function redeemToken(
  field: IncomingPart,
  claimant: Claimant,
  settings: StagingSettings,
): Promise<StagedFeed> {
  const { resources, reader } = claimant;
  const { area } = settings;
  const { name } = field.head;
  const request = requestOf(claimant.context);
  const ticket = readToken(field.token!, name, await ticketOwnerOf(request, settings), settings);
  const redeemed = REDEEMED.get(request) ?? [];
  if (redeemed.includes(ticket.id)) throw new InvalidUploadTokenException(name, 'was sent twice');
  REDEEMED.set(request, [...redeemed, ticket.id]);

  const head = PartHead.of(name, ticket.filename, { 'content-type': ticket.contentType });
  let feed: StagedFeed | undefined;
  try {
    const { signal } = resources;
    await resources.acquire(
      () => Claim.take(area, ticket, name, signal),
      (claim, keep) => (keep ? claim.consume() : claim.release()),
      () => feed?.close(),
    );
    const version = await area.stat(fileNameOf(ticket));
    if (!version) throw new InvalidUploadTokenException(name, NO_FILE);
    const part = reader.checker.admitOutsideFile(
      head,
      field.match!,
      version.size,
      reader.knownSize,
    );
    if (version.size !== ticket.size)
      throw new InvalidUploadTokenException(
        name,
        'is for a file of another size than the one that arrived',
      );
    const file = new PinnedFile(area, fileNameOf(ticket), version, name);
    feed = new StagedFeed(file, part, claimant.digestOf(part));
    return feed;
  } catch (error) {
    throw fromStorageError(error, name);
  }
}
