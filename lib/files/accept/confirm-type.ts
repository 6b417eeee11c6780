import { isActiveType } from '../../common/text/media-type.js';
import { normalizeType, type Formats } from './formats.js';
import type { PickedFormat } from './pick-format.js';
import { possibleFormatsOf } from './possible-formats.js';

/**
 * For a transform that has returned the client's own label. It may only have passed that on, or
 * have made that very type, so what comes out decides. `sent` is what `accept` took the input for.
 */
export async function confirmType(
  head: Buffer,
  contentType: string,
  sent: PickedFormat | undefined,
  formats: Formats,
): Promise<PickedFormat | undefined> {
  const possible = await possibleFormatsOf(head, 'utf-8', formats);
  const isOwn = (type: string): boolean =>
    possible.own.some(({ names }) => names.has(normalizeType(type)));
  const canBe = (type: string): boolean =>
    isOwn(type) || possible.admits(formats.ofType(type)) === true;
  const format = formats.ofType(contentType);
  if (format.contentKind === 'signed' && !isActiveType(contentType) && canBe(contentType))
    return { detectedType: contentType, extension: format.extensions[0], isListed: false };
  return sent?.detectedType !== undefined && canBe(sent.detectedType) ? sent : undefined;
}
