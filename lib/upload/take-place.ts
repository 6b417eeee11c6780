import { ServerBusyException } from '../common/exceptions/request.exceptions.js';
import type { Budget } from '../files/content/budget.js';
import type { Exchange } from '../host/platform/exchange.js';

const RETRY_AFTER_SECONDS = '1';

/** Throws if as many uploads as allowed are under way. */
export function takePlace(places: Budget, exchange: Exchange): void {
  if (places.take(1)) return;
  exchange.setHeader('retry-after', RETRY_AFTER_SECONDS);
  throw new ServerBusyException(places.size);
}
