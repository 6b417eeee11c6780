import type { CanActivate } from '@nestjs/common';
import type { ApplicationConfig } from '@nestjs/core';
import { finishingDownloads } from './download/send-downloads.js';
import { MultipartInterceptor } from './multipart.interceptor.js';
import type { Route } from './routes/route.js';
import { isHandlerWatched, watching, watchRoute } from './upload/chain-watchers.js';
import { hasMethod } from './utils/type-guards.js';

/** Takes our places among the app's guards and interceptors, where its routes need them. */
export function joinChain(
  config: ApplicationConfig,
  routes: readonly Route[],
  guard: CanActivate,
): void {
  const globals = config.getGlobalInterceptors();
  const ours = globals.findIndex((each) => each instanceof MultipartInterceptor);
  // With nothing ahead of our interceptor, that reads early enough, and no route pays for a guard.
  const isAnyAhead =
    ours > 0 || config.getGlobalGuards().length + config.getGlobalRequestGuards().length > 0;
  if (routes.some((route) => route.readsBeforeGuards && (isAnyAhead || route.hasGuards))) {
    config.getGlobalGuards().unshift(guard);
  }
  for (const [index, interceptor] of globals.entries()) {
    // If the module is imported twice, the second interceptor is like any other.
    if (index !== ours && hasMethod(interceptor, 'intercept'))
      globals[index] = watching(interceptor);
  }
  if (ours > 0) {
    globals[0] = finishingDownloads(globals[0]!);
    (globals[ours] as MultipartInterceptor).isOutermost = false;
  }
  const inner = {
    hasInner: ours < globals.length - 1,
    hasScoped: config.getGlobalRequestInterceptors().length > 0,
  };
  for (const route of routes) {
    // On a route that declares nothing, a guard may still have files stored.
    const isResolvable = route.mode === 'on-demand' && !route.hasBodyParameter && route.mayHaveBody;
    const mayStore = route.declarations.length > 0 || (isResolvable && route.settings.storage);
    if (route.mode !== 'off' && mayStore) watchRoute(route, inner);
  }
  for (const route of routes) route.hasInnerInterceptors = isHandlerWatched(route);
}
