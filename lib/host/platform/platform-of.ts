import type { AbstractHttpAdapter } from '@nestjs/core';
import type { RouteFilters } from '../nest/route-filters.js';
import { expressPlatform } from './express/express.platform.js';
import { fastifyPlatform } from './fastify/fastify.platform.js';
import { listenAtServer, type Platform } from './platform.js';

/**
 * Returns the `Platform` for an HTTP adapter, or `undefined` for an app without HTTP, such as a
 * worker or a microservice.
 */
export function platformOf(
  adapter: AbstractHttpAdapter | undefined,
  filters: RouteFilters,
): Platform | undefined {
  if (!adapter) return undefined;
  if (adapter.getType() === 'express') return expressPlatform(adapter, filters);
  if (adapter.getType() === 'fastify') return fastifyPlatform(adapter);
  return { onRequest: (listener) => listenAtServer(adapter, listener) };
}
