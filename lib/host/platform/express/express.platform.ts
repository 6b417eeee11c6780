import type { IncomingMessage } from 'node:http';
import type { AbstractHttpAdapter } from '@nestjs/core';
import type { RouteFilters } from '../../nest/route-filters.js';
import { listenAtServer, type Platform, type PlatformRoute } from '../platform.js';
import { pathAndQueryOf } from '../request-target.js';
import {
  FOREIGN_ROUTE,
  hideTypeBeforeParsers,
  restoreTypeAfterParsers,
  trackHandlers,
  type Destination,
} from '../skip-parser-middleware.js';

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

type LayerDestination = Destination & { readonly layer: Layer };

export function expressPlatform(adapter: AbstractHttpAdapter, filters: RouteFilters): Platform {
  return {
    skipParsersForRawRoutes: (routes) => skipExpressParsers(adapter, routes, filters),
    onRequest: (listener) => listenAtServer(adapter, listener),
  };
}

function skipExpressParsers(
  adapter: AbstractHttpAdapter,
  routes: readonly PlatformRoute[],
  filters: RouteFilters,
): void {
  const routesBehind = trackHandlers(adapter, routes, filters);
  restoreTypeAfterParsers(adapter);
  // Express 4 has a router only once it has a middleware, as it does now.
  const app = adapter.getInstance<ExpressApp>();
  const { stack } = app._router ?? app.router;
  const addedByApp = stack
    .filter((layer) => layer.route)
    .map((layer) => ({ ...FOREIGN_ROUTE, layer }));

  function destinationsAt(layer: Layer): LayerDestination[] {
    const handle = layer.route?.stack[0]?.handle;
    return handle ? routesBehind(handle).map((destination) => ({ ...destination, layer })) : [];
  }

  let all: LayerDestination[] | undefined;
  hideTypeBeforeParsers(adapter, stack, (request) => {
    // Nest adds its routes to the router later, so they are collected at the first request.
    all ??= [...addedByApp, ...stack.flatMap(destinationsAt)];
    // Most requests match no raw route, and need not be compared with all the others.
    if (!all.some(({ isRaw, layer }) => isRaw && matches(layer, request))) return [];
    return all.filter(({ layer }) => matches(layer, request));
  });
}

function matches(layer: Layer, { method = '', url = '' }: IncomingMessage): boolean {
  const { methods } = layer.route!;
  if (!methods[method.toLowerCase()] && !methods._all) return false;
  try {
    return Boolean(layer.match(pathAndQueryOf(url).split('?', 1)[0]!));
  } catch {
    // The path cannot be decoded, so Express will refuse the request.
    return false;
  }
}
