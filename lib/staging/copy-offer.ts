import type { Readable } from 'node:stream';
import type { Feed } from '../reading/feed.js';
import { StagedFeed } from './staged-feed.js';

/** Registered, so that the ESM and CommonJS builds see the same one. */
const OFFER = Symbol.for('nestjs-multipart.copy-offer');

type Offering = Readable & { [OFFER]?: StagedFeed };

/** It rides on the stream, so a storage that wraps another and changes the bytes drops it. */
export function offerCopy(content: Offering, feed: Feed): void {
  if (feed instanceof StagedFeed && feed.canSkip) content[OFFER] = feed;
}

/** The staged file behind a stream, if nobody wants to see the bytes. */
export function copyOfferedBy(content: Offering): StagedFeed | undefined {
  return content.readableFlowing === null && !content.readableDidRead ? content[OFFER] : undefined;
}
