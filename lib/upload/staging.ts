import type { ExecutionContext } from '@nestjs/common';
import type { SubstituteBody } from '../host/platform/body-source.js';
import type { DtoShape } from '../routes/dto/dto-shape.js';
import type { FileFeed } from './reading/file-feed.js';
import type { IncomingPart } from './reading/incoming-part.js';
import type { PartReader } from './reading/part-reader.js';
import type { Resources } from './resources.js';

/**
 * The injection token under which the module provides its `Staging`, or `null` if staging is off.
 */
export const STAGING = 'nestjs-multipart:staging';

/** The interface through which an upload uses the staging feature. */
export interface Staging {
  /**
   * Returns the upload token in a complete field, or `undefined` if the field stands for no file.
   */
  readonly tokenIn: (field: IncomingPart) => string | undefined;
  /** Takes the tokens out of a JSON body, and writes them as a form. */
  splitJson(body: unknown, dto: DtoShape): { tokens: SubstituteBody; rest: unknown };
  redeemerFor(sender: TokenSender, maxFiles: number): Redeemer;
  /** Removes the files whose tokens have expired. */
  sweep(): Promise<void>;
}

/** Redeems the tokens of one request. */
export interface Redeemer {
  /** Announces a field with a token, so that work on it can start before `redeem()` is called. */
  expect(field: IncomingPart): void;
  /**
   * Locks a token for this request, and returns the feed of its staged file. The feed's checks have
   * not run yet.
   */
  redeem(field: IncomingPart): Promise<FileFeed>;
}

/** The parts of a `BodyReading` that a `Redeemer` needs from the request that sent the tokens. */
export interface TokenSender {
  readonly context: ExecutionContext;
  readonly resources: Resources;
  readonly reader: PartReader;
  digestOf(part: IncomingPart): string | false;
}
