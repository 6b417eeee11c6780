import type { ExecutionContext } from '@nestjs/common';
import { Exchange, requestOf } from '../platform/exchange.js';
import type { Route } from '../routes/route.js';
import { UPLOAD } from './upload.js';

/** A route with only `@Body()` may be served by multer as a middleware, or a Fastify plugin. */
export function isParsedElsewhere(route: Route, context: ExecutionContext): boolean {
  const request = requestOf(context);
  if (route.declarations.length > 0 || UPLOAD.get(request)) return false;
  if (typeof request.body !== 'object' || request.body === null) return false;
  const exchange = new Exchange(context);
  return exchange.isBodyConsumed && !exchange.bufferedBody;
}
