import { InvalidUploadTokenException } from '../exceptions/part.exceptions.js';
import { fromStorageError } from '../exceptions/translate.js';
import { PartHead } from '../parser/part-head.js';
import { requestOf } from '../platform/exchange.js';
import type { Feed } from '../reading/feed.js';
import type { IncomingPart } from '../reading/incoming-part.js';
import { Claim, NO_FILE } from '../staging/claim.js';
import { PinnedFile } from '../staging/pinned-file.js';
import { StagedFeed } from '../staging/staged-feed.js';
import { ownerOf } from '../staging/ticket-owner.js';
import { fileNameOf, readToken } from '../staging/token.js';
import type { UploadContext } from './upload-context.js';

/** Claims a token's file for this request, and starts the checks that bytes would get. */
export async function redeemToken(field: IncomingPart, upload: UploadContext): Promise<Feed> {
  const { route, resources, reader, redeemed } = upload;
  const staging = route.settings.staging!;
  const { area } = staging;
  const { name } = field.head;
  const ticket = readToken(
    field.token!,
    name,
    await ownerOf(requestOf(upload.context), staging),
    staging,
  );
  if (redeemed.includes(ticket.id)) throw new InvalidUploadTokenException(name, 'was sent twice');
  redeemed.push(ticket.id);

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
    const part = reader.checker.admitStaged(head, field.match!, version.size, reader.length ?? 0);
    if (version.size !== ticket.size)
      throw new InvalidUploadTokenException(
        name,
        'is for a file of another size than the one that arrived',
      );
    feed = new StagedFeed(
      new PinnedFile(area, fileNameOf(ticket), version, name),
      part,
      upload.digestOf(part),
    );
  } catch (error) {
    throw fromStorageError(error, name);
  }
  return upload.admit(feed);
}
