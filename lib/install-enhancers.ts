import type { CanActivate, NestInterceptor } from '@nestjs/common';
import type { GlobalEnhancers } from './host/nest/global-enhancers.js';
import { MultipartInterceptor } from './multipart.interceptor.js';
import type { Route } from './routes/plan/route.js';
import { withResultWatchers, watchRoute } from './upload/transaction/chain-watchers.js';

/**
 * Changes the app's global guards and interceptors at start-up. Puts `guard` first if a route needs
 * its form read before the guards, and adds watchers around the other interceptors, so that their
 * failures can roll files back.
 */
export function installEnhancers(
  { guards, interceptors, hasScopedGuards, hasScopedInterceptors }: GlobalEnhancers,
  routes: readonly Route[],
  guard: CanActivate,
  importId: symbol,
): void {
  const ownIndex = removeDuplicateInterceptors(interceptors, importId);
  // If no guard or interceptor runs before our interceptor, it reads the form early enough. The
  // guard is then left out, because a global guard adds a cost to every route.
  const isAnyAhead = ownIndex > 0 || guards.length > 0 || hasScopedGuards;
  if (routes.some((route) => route.readsBeforeGuards && (isAnyAhead || route.hasGuards))) {
    guards.unshift(guard);
  }
  for (const [index, interceptor] of interceptors.entries()) {
    // Nest skips a global interceptor that has no `intercept()`, so wrapping one would make it run.
    const isRun = typeof interceptor?.intercept === 'function';
    if (index !== ownIndex && isRun) interceptors[index] = withResultWatchers(interceptor);
  }
  if (ownIndex > 0) {
    interceptors[0] = (interceptors[ownIndex] as MultipartInterceptor).markNotOutermost(
      interceptors[0]!,
    );
  }
  const hasInnerGlobals = ownIndex < interceptors.length - 1 || hasScopedInterceptors;
  for (const route of routes.filter(needsWatchers)) watchRoute(route, hasInnerGlobals);
}

function needsWatchers(route: Route): boolean {
  if (route.hasTransactionParameter) return true;
  if (route.mode === 'off') return false;
  if (route.declarations.length > 0) return true;
  // Even if a route declares no parts, a guard or an interceptor may ask for the form through
  // `MultipartResolver`.
  const isResolvable = route.mode === 'on-demand' && !route.hasBodyParameter && route.mayHaveBody;
  return isResolvable && (route.refusesForms || route.settings.storage !== false);
}

export function countEnhancers({ guards, interceptors }: GlobalEnhancers): number {
  return guards.length + interceptors.length;
}

/**
 * Removes the `MultipartInterceptor` of every import of the module but the one with `importId`, and
 * returns the index of the interceptor that stays.
 */
function removeDuplicateInterceptors(interceptors: NestInterceptor[], importId: symbol): number {
  const kept = interceptors.filter(
    (each) => !(each instanceof MultipartInterceptor) || each.importId === importId,
  );
  interceptors.splice(0, interceptors.length, ...kept);
  const position = interceptors.findIndex((each) => each instanceof MultipartInterceptor);
  if (position === -1) {
    throw new Error(
      "MultipartModule cannot find its interceptor among the app's global ones. Whatever wraps it, such as an instrument, must keep its prototype and properties.",
    );
  }
  return position;
}
