import type { ExecutionContext } from '@nestjs/common';
import { COPY_METADATA, setUpError } from './common/exceptions/set-up.error.js';
import { isMultipartRequest, requestOf } from './host/platform/exchange.js';
import { wasTypeHidden } from './host/platform/hidden-type.js';
import { readsForms } from './routes/plan/route-plan.js';
import type { RouteRegistry } from './routes/plan/route-registry.js';
import type { Route } from './routes/plan/route.js';
import { isWatched } from './upload/transaction/chain-watchers.js';

/**
 * Returns the route of an HTTP request, or `undefined` if the handler is not a known route. Throws
 * a 500 if the route's checks could not be set up, so that the request does not run unchecked.
 */
export function findRoute(registry: RouteRegistry, context: ExecutionContext): Route | undefined {
  const route = registry.index.find(context);
  if (!route?.parts.rawFile && wasTypeHidden(requestOf(context))) {
    throw setUpError(
      context,
      'got a body that was left unparsed, since its URL was that of a raw route. Do not rewrite or pass on such a request.',
    );
  }
  const declaresFiles = route && (route.declaresParts || route.hasTransactionParameter);
  if (!declaresFiles && !isMultipartRequest(requestOf(context))) return route;
  const [missedHook] = registry.pendingHooks;
  if (missedHook) {
    throw setUpError(
      context,
      `cannot check its request, since Nest has not run the ${missedHook}() of MultipartModule. Await app.init() or app.listen() before serving requests.`,
    );
  }
  if (!route && registry.index.routesOf(context.getClass()).some(readsForms)) {
    throw setUpError(context, `is no handler that MultipartModule knows. ${COPY_METADATA}`);
  }
  if (route?.hasInnerInterceptors && mayKeepFiles(route) && !isWatched(context.getHandler())) {
    throw setUpError(context, `could not roll its files back. ${COPY_METADATA}`);
  }
  return route;
}

function mayKeepFiles({ settings, parts, hasTransactionParameter }: Route): boolean {
  return (
    Boolean(settings.storage || settings.staging) || parts.hasOwnStorage || hasTransactionParameter
  );
}
