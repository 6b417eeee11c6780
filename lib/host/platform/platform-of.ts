import type { AbstractHttpAdapter } from '@nestjs/core';
import { logger } from '../../common/utils/logger.js';
import type { RouteFilters } from '../nest/route-filters.js';
import { expressPlatform } from './express/express.platform.js';
import { fastifyPlatform } from './fastify/fastify.platform.js';
import { nodePlatform } from './node/node.platform.js';
import { listenAtServer, type Platform } from './platform.js';

/** Returns the `Platform` for an HTTP adapter, and warns of an adapter that has none of its own. */
export function platformOf(adapter: AbstractHttpAdapter, filters: RouteFilters): Platform {
  const type = adapter.getType();
  if (type === 'express') return expressPlatform(adapter, filters);
  if (type === 'fastify') return fastifyPlatform(adapter);
  if (type === 'node') return nodePlatform(adapter, filters);
  logger.warn(
    `The HTTP adapter "${type}" is not supported; Express, Fastify and NodeAdapter are. Uploads and downloads work on it only if it gives Nest the request and response of Node, and leaves their bodies unread. Its body parsers are not kept from raw routes, so a file of a type that it parses, such as JSON, gets 500 BODY_ALREADY_READ.`,
  );
  return { onRequest: (listener) => listenAtServer(adapter, listener) };
}
