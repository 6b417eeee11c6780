import type { Budget } from '../content/budget.js';
import { ServerBusyException } from '../exceptions/request.exceptions.js';
import type { Exchange } from '../platform/exchange.js';

const RETRY_AFTER_SECONDS = '1';

/** Throws if as many uploads as allowed are under way. */
export function takePlace(places: Budget, exchange: Exchange): void {
  if (places.take(1)) return;
  exchange.setHeader('retry-after', RETRY_AFTER_SECONDS);
  throw new ServerBusyException(places.size);
}
