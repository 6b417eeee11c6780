import type { AbstractHttpAdapter } from '@nestjs/core';
import type { RouteFilters } from '../../nest/route-filters.js';
import { listenAtServer, type Platform, type PlatformRoute } from '../platform.js';
import {
  hideTypeBeforeParsers,
  restoreTypeAfterParsers,
  trackHandlers,
} from '../skip-parser-middleware.js';
import { TwinRouter, type NodeRouter } from './twin-router.js';

/** The platform for `NodeAdapter`, of `@nestjs/platform-node`. */
export function nodePlatform(adapter: AbstractHttpAdapter, filters: RouteFilters): Platform {
  return {
    skipParsersForRawRoutes: (routes) => skipNodeParsers(adapter, routes, filters),
    onRequest: (listener) => listenAtServer(adapter, listener),
  };
}

function skipNodeParsers(
  adapter: AbstractHttpAdapter,
  routes: readonly PlatformRoute[],
  filters: RouteFilters,
): void {
  const router = adapter.getInstance<NodeRouter>();
  const twin = new TwinRouter(router, trackHandlers(adapter, routes, filters));
  restoreTypeAfterParsers(adapter);
  hideTypeBeforeParsers(adapter, router.stack, (request) => twin.destinationsOf(request));
}
