import type { CanActivate, NestInterceptor } from '@nestjs/common';
import type { GlobalEnhancers } from './host/nest/global-enhancers.js';
import { MultipartInterceptor } from './multipart.interceptor.js';
import type { Route } from './routes/plan/route.js';
import { watching, watchRoute } from './upload/transaction/chain-watchers.js';

/** Takes our places among the app's guards and interceptors, where its routes need them. */
export function installEnhancers(
  { guards, interceptors, hasScopedGuards, hasScopedInterceptors }: GlobalEnhancers,
  routes: readonly Route[],
  guard: CanActivate,
  importId: symbol,
): void {
  const ownIndex = removeDuplicateInterceptors(interceptors, importId);
  // With nothing ahead of our interceptor, that reads early enough, and no route pays for a guard.
  const isAnyAhead = ownIndex > 0 || guards.length > 0 || hasScopedGuards;
  if (routes.some((route) => route.readsBeforeGuards && (isAnyAhead || route.hasGuards))) {
    guards.unshift(guard);
  }
  for (const [index, interceptor] of interceptors.entries()) {
    // Nest leaves out whatever has no such method.
    const isRun = typeof interceptor?.intercept === 'function';
    if (index !== ownIndex && isRun) interceptors[index] = watching(interceptor);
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
  // On a route that declares nothing, a guard or an interceptor may still ask for the form.
  const isResolvable = route.mode === 'on-demand' && !route.hasBodyParameter && route.mayHaveBody;
  return isResolvable && (route.refusesForms || route.settings.storage !== false);
}

export function countEnhancers({ guards, interceptors }: GlobalEnhancers): number {
  return guards.length + interceptors.length;
}

/** Removes the interceptors of later imports, and gives the position of the one that stays. */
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
