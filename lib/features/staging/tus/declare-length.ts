import { streamOf } from '../../../files/content/content.js';
import { earlyCheckOf } from '../announced-file.js';
import { lengthNameOf, lengthsAmong, withKnownLength } from '../deferred-length.js';
import type { TokenPayload } from '../token.js';
import { badHeader, pastTheEnd } from './tus-errors.js';
import type { TusRoute } from './tus-route.js';
import { placeAt } from './upload-offset.js';

/** What a PATCH says about its place in the file. */
interface PatchHead {
  readonly offset: number;
  /** The Upload-Length, if there is one. */
  readonly size: number | undefined;
  readonly bodyLength: number | undefined;
}

/**
 * Returns the payload with the file's size as far as it is known, and records a deferred size that
 * the PATCH gives. Throws if the PATCH would change a size.
 */
export async function settleLength(
  route: TusRoute,
  payload: TokenPayload,
  head: PatchHead,
): Promise<TokenPayload> {
  const { offset, size } = head;
  const known = payload.isDeferred
    ? withKnownLength(payload, (await placeAt(route.staging.area, payload, offset)).names)
    : payload;
  if (size === undefined) return known;
  if (known.isDeferred) return declareLength(route, payload, { ...head, size });
  if (size !== known.size) throw badHeader('Upload-Length', `must stay ${known.size}`);
  return known;
}

async function declareLength(
  { rule, staging: { area } }: TusRoute,
  deferred: TokenPayload,
  { offset, size, bodyLength = 0 }: PatchHead & { size: number },
): Promise<TokenPayload> {
  const payload = { ...deferred, size, isDeferred: false };
  earlyCheckOf(payload, rule).checkSize(deferred.size);
  if (size < offset) throw badHeader('Upload-Length', `is less than the ${offset} bytes so far`);
  if (offset + bodyLength > size) throw pastTheEnd(payload, offset);
  const name = lengthNameOf(payload, size);
  await area.write(name, streamOf(Buffer.alloc(0)));
  // Of two requests that give different lengths at once, at least one sees the other's.
  const other = lengthsAmong(await area.list(payload.id)).find((each) => each !== size);
  if (other === undefined) return payload;
  await area.remove(name);
  throw badHeader('Upload-Length', `must stay ${other}`);
}
