import type { ExecutionContext } from '@nestjs/common';
import type { SubstituteBody } from '../host/platform/body-source.js';
import type { DtoShape } from '../routes/dto/dto-shape.js';
import type { FileFeed } from './reading/file-feed.js';
import type { IncomingPart } from './reading/incoming-part.js';
import type { PartReader } from './reading/part-reader.js';
import type { Resources } from './resources.js';

/** The token under which the module provides its `Staging`, or `null`. */
export const STAGING = 'nestjs-multipart:staging';

/** All that an upload knows of staging. */
export interface Staging {
  /** The token that a complete field holds, if it stands for a file. */
  readonly tokenIn: (field: IncomingPart) => string | undefined;
  /** Takes the tokens out of a JSON body, and writes them as a form. */
  splitJson(body: unknown, dto: DtoShape): { tokens: SubstituteBody; rest: unknown };
  redeemerFor(sender: TokenSender, maxFiles: number): Redeemer;
  /** Removes the files whose tokens have expired. */
  sweep(): Promise<void>;
}

/** Redeems the tokens of one request. */
export interface Redeemer {
  /** A token has arrived, and its turn will come. */
  expect(field: IncomingPart): void;
  /** Claims a token's file for this request. Its bytes have yet to be checked. */
  redeem(field: IncomingPart): Promise<FileFeed>;
}

/** The reading of the request that has sent a token. */
export interface TokenSender {
  readonly context: ExecutionContext;
  readonly resources: Resources;
  readonly reader: PartReader;
  digestOf(part: IncomingPart): string | false;
}
