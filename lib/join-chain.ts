import type { CanActivate, NestInterceptor } from '@nestjs/common';
import type { ApplicationConfig } from '@nestjs/core';
import { finishingDownloads } from './download/send-downloads.js';
import { MultipartInterceptor } from './multipart.interceptor.js';
import type { Route } from './routes/route.js';
import { isWatched, watching, watchRoute } from './upload/chain-watchers.js';

/** Takes our places among the app's guards and interceptors, where its routes need them. */
export function joinChain(
  config: ApplicationConfig,
  routes: readonly Route[],
  guard: CanActivate,
  importId: symbol,
): void {
  const globals = config.getGlobalInterceptors();
  const ours = keepOneOfOurs(globals, importId);
  // With nothing ahead of our interceptor, that reads early enough, and no route pays for a guard.
  const isAnyAhead =
    ours > 0 || config.getGlobalGuards().length + config.getGlobalRequestGuards().length > 0;
  if (routes.some((route) => route.readsBeforeGuards && (isAnyAhead || route.hasGuards))) {
    config.getGlobalGuards().unshift(guard);
  }
  for (const [index, interceptor] of globals.entries()) {
    // Nest leaves out whatever has no such method.
    const isRun = typeof interceptor?.intercept === 'function';
    if (index !== ours && isRun) globals[index] = watching(interceptor);
  }
  if (ours > 0) {
    globals[0] = finishingDownloads(globals[0]!);
    (globals[ours] as MultipartInterceptor).standInside();
  }
  const hasInnerGlobals =
    ours < globals.length - 1 || config.getGlobalRequestInterceptors().length > 0;
  for (const route of routes.filter(needsWatchers)) watchRoute(route, hasInnerGlobals);
  for (const route of routes)
    route.hasInnerInterceptors = isWatched(route.wrapper ?? route.handler);
}

function needsWatchers(route: Route): boolean {
  if (route.mode === 'off') return false;
  if (route.declarations.length > 0) return true;
  // On a route that declares nothing, a guard or an interceptor may still ask for the form.
  const isResolvable = route.mode === 'on-demand' && !route.hasBodyParameter && route.mayHaveBody;
  return isResolvable && (route.refusesForms || route.settings.storage !== false);
}

export function lengthOfChain(config: ApplicationConfig): number {
  return config.getGlobalGuards().length + config.getGlobalInterceptors().length;
}

/** Removes the interceptors of later imports, and gives the position of the one that stays. */
function keepOneOfOurs(globals: NestInterceptor[], importId: symbol): number {
  const kept = globals.filter(
    (each) => !(each instanceof MultipartInterceptor) || each.importId === importId,
  );
  globals.splice(0, globals.length, ...kept);
  const position = globals.findIndex((each) => each instanceof MultipartInterceptor);
  if (position === -1) {
    throw new Error(
      "MultipartModule cannot find its interceptor among the app's global ones. Whatever wraps it, such as an instrument, must keep its prototype and properties.",
    );
  }
  return position;
}
