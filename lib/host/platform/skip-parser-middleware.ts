import type { IncomingMessage } from 'node:http';
import type { AbstractHttpAdapter } from '@nestjs/core';
import { essenceOf, isTextType, OCTET_STREAM } from '../../common/text/media-type.js';
import type { RouteFilter, RouteFilters } from '../nest/route-filters.js';
import { hideType, restoreType } from './hidden-type.js';
import type { PlatformRoute } from './platform.js';

// On Express and NodeAdapter, body parsers are middleware, and run before a route is chosen. To
// spare the requests of raw routes, we have to predict the router's choice.

/** A route that may end up handling a request. */
export interface Destination {
  readonly isRaw: boolean;
  readonly takes: RouteFilter;
}

/** A route that the app added directly to the router. It may handle a request, or pass it on. */
export const FOREIGN_ROUTE: Destination = { isRaw: false, takes: () => 'maybe' };

/**
 * The metadata key that links a router's entry to its Nest handler. Nest copies a handler's
 * metadata to the function that it gives the router.
 */
const HANDLER_MARK = 'nestjs-multipart:handler';

/**
 * Returns a function that gives the Nest routes behind a handler in the router: none for another's
 * handler, and several if controllers have inherited the same one. Call this function before Nest
 * builds its routes.
 */
export function trackHandlers(
  adapter: AbstractHttpAdapter,
  routes: readonly PlatformRoute[],
  filters: RouteFilters,
): (routerHandler: object) => Destination[] {
  for (const { handler, calledHandler } of routes)
    for (const marked of [handler, calledHandler])
      Reflect.defineMetadata(HANDLER_MARK, handler, marked);
  return (routerHandler) => {
    const marked: unknown = Reflect.getMetadata(HANDLER_MARK, routerHandler);
    return routes
      .filter(({ handler }) => handler === marked)
      .map((route) => ({ isRaw: route.isRaw, takes: filters.of(route, adapter) }));
  };
}

/** Adds the middleware that restores a hidden Content-Type. Nest must have added its parsers. */
export function restoreTypeAfterParsers(adapter: AbstractHttpAdapter): void {
  adapter.use(asMiddleware(restoreType));
}

/**
 * Adds the middleware that hides the Content-Type of a raw route's request.
 *
 * @param stack The router's own list of middleware and routes.
 * @param destinationsOf Gives the routes that match a request, in the order that the router tries.
 */
export function hideTypeBeforeParsers(
  adapter: AbstractHttpAdapter,
  stack: unknown[],
  destinationsOf: (request: IncomingMessage) => Iterable<Destination>,
): void {
  function hideTypeIfRaw(request: IncomingMessage): void {
    // Nest's parsers take only these types by default, so the app's middleware can see the others.
    const type = essenceOf(request.headers['content-type']);
    if (!isTextType(type) && type !== OCTET_STREAM) return;
    if (endsAtRawRoute(request, destinationsOf(request))) hideType(request);
  }
  adapter.use(asMiddleware(hideTypeIfRaw));
  // Move the middleware to the front of the stack, since the app may have added parsers of its own.
  stack.unshift(stack.pop());
}

/**
 * Whether a raw route will handle the request. Returns `false` if another route might: a raw route
 * then reports that its body was already read, but no other route loses its parsed body.
 */
function endsAtRawRoute(request: IncomingMessage, destinations: Iterable<Destination>): boolean {
  let mayEndAtRawRoute = false;
  for (const { isRaw, takes } of destinations) {
    const verdict = takes(request);
    if (verdict === 'no') continue;
    if (!isRaw || verdict === 'yes') return isRaw;
    mayEndAtRawRoute = true;
  }
  return mayEndAtRawRoute;
}

function asMiddleware(step: (request: IncomingMessage) => void): object {
  return (request: IncomingMessage, _response: unknown, next: () => void): void => {
    step(request);
    next();
  };
}
