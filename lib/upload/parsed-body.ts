import type { Converted } from '../dto/dto-input.js';
import { essenceOf, URL_ENCODED } from '../parser/media-type.js';
import type { PlatformRequest } from '../platform/exchange.js';

/** For a request that is not multipart. */
export function parsedBodyOf({ body, headers }: PlatformRequest): Converted {
  return { value: body ?? {}, isText: essenceOf(headers['content-type']) === URL_ENCODED };
}
