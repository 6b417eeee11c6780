import type { AbstractHttpAdapter } from '@nestjs/core';
import type { RouteFilters } from '../../nest/route-filters.js';
import { listenAtServer, type Platform } from '../platform.js';
import { skipExpressParsers } from './raw-routes.js';

export function expressPlatform(adapter: AbstractHttpAdapter, filters: RouteFilters): Platform {
  return {
    skipParsersForRawRoutes: (routes) => skipExpressParsers(adapter, routes, filters),
    onRequest: (listener) => listenAtServer(adapter, listener),
  };
}
