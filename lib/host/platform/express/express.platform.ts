import type { IncomingMessage } from 'node:http';
import type { AbstractHttpAdapter } from '@nestjs/core';
import { essenceOf, isTextType } from '../../../common/text/media-type.js';
import type { RouteFilter, RouteFilters } from '../../nest/route-filters.js';
import { hideType, restoreType } from '../hidden-type.js';
import { listenAtServer, type Platform, type PlatformRoute } from '../platform.js';

/**
 * The metadata key that links an Express route to its Nest handler. Nest copies a handler's
 * metadata to the function that it gives Express.
 */
const HANDLER_MARK = 'nestjs-multipart:handler';

/** An entry in Express's router: a route if it has `route`, and otherwise a middleware. */
interface Layer {
  readonly route?: { methods: Record<string, boolean>; stack: { handle: object }[] };
  match(path: string): boolean;
}

/** An Express app's router. Express 4 has it in `_router`, and throws when `router` is read. */
interface ExpressApp {
  readonly _router?: { stack: Layer[] };
  readonly router: { stack: Layer[] };
}

/** A route that may end up handling a request. */
interface Destination {
  readonly layer: Layer;
  readonly isRaw: boolean;
  readonly takes: RouteFilter;
}

export function expressPlatform(adapter: AbstractHttpAdapter, filters: RouteFilters): Platform {
  return {
    skipParsersForRawRoutes: (routes) => skipExpressParsers(adapter, routes, filters),
    onRequest: (listener) => listenAtServer(adapter, listener),
  };
}

/**
 * Keeps Express's body parsers from reading the requests of raw routes. One middleware hides the
 * Content-Type before the parsers, and another restores it after them. Call this function after
 * Nest has added its body parsers, and before it builds its routes.
 */
function skipExpressParsers(
  adapter: AbstractHttpAdapter,
  routes: readonly PlatformRoute[],
  filters: RouteFilters,
): void {
  for (const { handler, calledHandler } of routes)
    for (const marked of [handler, calledHandler])
      Reflect.defineMetadata(HANDLER_MARK, handler, marked);
  adapter.use(asMiddleware(restoreType));
  const app = adapter.getInstance<ExpressApp>();
  const { stack } = app._router ?? app.router;
  const addedByApp = stack.filter((layer) => layer.route).map(foreignDestination);

  let destinations: Destination[] | undefined;
  function hideTypeIfRaw(request: IncomingMessage): void {
    if (!isTextType(essenceOf(request.headers['content-type']))) return;
    // Nest adds its routes to the router later, so they are collected at the first request.
    destinations ??= [...addedByApp, ...stack.flatMap(destinationsAt)];
    if (endsAtRawRoute(request, destinations)) hideType(request);
  }
  function destinationsAt(layer: Layer): Destination[] {
    return routesBehind(layer, routes).map((route) => ({
      layer,
      isRaw: route.isRaw,
      takes: filters.of(route, adapter),
    }));
  }

  adapter.use(asMiddleware(hideTypeIfRaw));
  // Move the middleware to the front of the stack, since the app may have added parsers of its own.
  stack.unshift(stack.pop()!);
}

/**
 * Describes a route that the app added directly to Express. Whether such a route handles a request
 * or passes it on is unknown.
 */
function foreignDestination(layer: Layer): Destination {
  return { layer, isRaw: false, takes: () => 'maybe' };
}

/**
 * Returns the Nest routes that an Express layer may stand for: none for a middleware, and several
 * if controllers have inherited the same handler.
 */
function routesBehind({ route }: Layer, routes: readonly PlatformRoute[]): PlatformRoute[] {
  const handle = route?.stack[0]?.handle;
  const marked: unknown = handle && Reflect.getMetadata(HANDLER_MARK, handle);
  return routes.filter(({ handler }) => handler === marked);
}

/**
 * Whether a raw route will handle the request. Returns `false` if another route might: a raw route
 * then reports that its body was already read, but no other route loses its parsed body.
 */
function endsAtRawRoute(request: IncomingMessage, destinations: Destination[]): boolean {
  if (!destinations.some(({ isRaw, layer }) => isRaw && matches(layer, request))) return false;
  for (const { layer, isRaw, takes } of destinations) {
    const verdict = matches(layer, request) ? takes(request) : 'no';
    if (verdict === 'no') continue;
    if (!isRaw || verdict === 'yes') return isRaw;
  }
  return true;
}

function matches(layer: Layer, { method = '', url = '' }: IncomingMessage): boolean {
  const { methods } = layer.route!;
  if (!methods[method.toLowerCase()] && !methods._all) return false;
  try {
    return Boolean(layer.match(url.split('?', 1)[0]!));
  } catch {
    // The path cannot be decoded, so Express will refuse the request.
    return false;
  }
}

function asMiddleware(step: (request: IncomingMessage) => void): object {
  return (request: IncomingMessage, _response: unknown, next: () => void): void => {
    step(request);
    next();
  };
}
