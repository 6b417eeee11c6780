import { isActiveType } from '../../common/text/media-type.js';
import { loadFormats, normalizeType, type Formats } from './formats.js';
import { pickType, type PickedFormat } from './pick-format.js';
import { possibleFormatsOf } from './possible-formats.js';
import { HEAD_SIZE, signatureOf } from './signature.js';

/**
 * Picks the format of a transform's output when the transform has returned the Content-Type that
 * the client sent. The transform may only have passed that type on, or may really have produced it,
 * so the first bytes of the output decide. `sent` is the format that `accept` picked for the input.
 * Returns `undefined` if the output confirms neither type.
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
    return pickType(contentType, formats);
  return sent?.detectedType !== undefined && canBe(sent.detectedType) ? sent : undefined;
}

/** Picks the format of a picture that `image` has passed with no `accept`. */
export async function pickPictureType(start: Buffer): Promise<PickedFormat | undefined> {
  const formats = await loadFormats();
  const type = (await signatureOf(start.subarray(0, HEAD_SIZE), formats))?.mime;
  // Only `accept` or a transform gives a generated key an extension.
  return type?.startsWith('image/')
    ? { ...pickType(type, formats), extension: undefined }
    : undefined;
}
