import { ServerBusyException } from '../common/exceptions/request.exceptions.js';
import type { Budget } from '../files/content/budget.js';
import type { Exchange } from '../host/platform/exchange.js';

const RETRY_AFTER_SECONDS = '1';

/**
 * Counts an upload toward `maxConcurrentUploads`, and returns the function that frees its slot. If
 * no slot is free, sets Retry-After and throws `ServerBusyException`.
 */
export function acquireUploadSlot(slots: Budget, exchange: Exchange): () => void {
  if (slots.take(1)) return () => slots.giveBack(1);
  exchange.setHeader('retry-after', RETRY_AFTER_SECONDS);
  throw new ServerBusyException(slots.size);
}
