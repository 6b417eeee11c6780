import type { ServerResponse } from 'node:http';
import type { InterceptorChain } from './interceptor-chain.js';

/**
 * The outcome of the app's database transaction, as inferred from how the request ended. Applies
 * when the handler has called neither `commit()` nor `rollback()`.
 */
export type Verdict =
  { readonly kind: 'commit' | 'rollback' } | { readonly kind: 'doubt'; readonly reason: string };

const FIRST_ERROR_STATUS = 400;
const STOPPED_WAITING = 'something stopped waiting for its handler, as a timeout does';

/** Returns the verdict for a request whose response, handler and interceptors have all ended. */
export function verdictOf(
  chain: InterceptorChain,
  response: ServerResponse,
  handlerAnswersItself: boolean,
): Verdict {
  const { runs } = chain;
  if (!runs.some(({ result }) => result === 'succeeded')) {
    const mayBeSaved = runs.length > 0 && chain.mayCommitUnseen;
    return mayBeSaved ? doubt(STOPPED_WAITING) : { kind: 'rollback' };
  }
  if (chain.hasStoppedWaiting) return doubt(STOPPED_WAITING);
  if (runs.some(({ result, wasRetried }) => result === 'failed' && !wasRetried))
    return doubt('one run of its handler succeeded, and another failed');
  if (chain.hasFailedDownload) return doubt('its handler returned a download that failed');
  if (response.statusCode >= FIRST_ERROR_STATUS)
    return doubt(`its handler returned, but the answer was a ${response.statusCode}`);
  if (handlerAnswersItself && !response.headersSent)
    return doubt('its client left before its handler had answered');
  return { kind: 'commit' };
}

function doubt(reason: string): Verdict {
  return { kind: 'doubt', reason };
}
