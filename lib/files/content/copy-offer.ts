import type { Readable } from 'node:stream';
import { isUntouched } from './batch-stream.js';

/**
 * The property under which a stream holds its `CopyOffer`. `Symbol.for` lets the ESM and CommonJS
 * builds share it.
 */
const OFFER = Symbol.for('nestjs-multipart.copy-offer');

/** A staged file that a storage may take as it is, in place of reading its stream. */
export interface CopyOffer {
  /**
   * Makes `path` a hard link to the file, and finishes the file's checks. Returns false, with
   * nothing done, if no link can be made.
   */
  linkTo(path: string): Promise<boolean>;
}

type Offering = Readable & { [OFFER]?: CopyOffer };

/**
 * Adds an offer to a stream. The offer is a property of the stream, so a storage that wraps another
 * and transforms the bytes drops it.
 */
export function offerCopy(content: Offering, offer: CopyOffer): void {
  content[OFFER] = offer;
}

/**
 * Returns a stream's offer. Returns `undefined` if there is none, or if something has begun to read
 * the stream and so needs its bytes.
 */
export function copyOfferedBy(content: Offering): CopyOffer | undefined {
  return isUntouched(content) ? content[OFFER] : undefined;
}
