import { Inject, Injectable, type CanActivate, type ExecutionContext } from '@nestjs/common';
import { findRoute } from './find-route.js';
import { isMultipartRequest, requestOf } from './host/platform/exchange.js';
import { RouteRegistry } from './routes/plan/route-registry.js';
import { ActiveUploads } from './upload/active-uploads.js';
import { fillBodyEarly, isParsedElsewhere } from './upload/request-body.js';

/**
 * Fills `request.body` from a form before all other guards run, and never denies access. A route
 * with only `@Body()` was written for JSON, so what its guards and interceptors check in
 * `request.body` must be there for a form too.
 */
@Injectable()
export class EarlyBodyGuard implements CanActivate {
  constructor(
    @Inject(RouteRegistry) private readonly registry: RouteRegistry,
    @Inject(ActiveUploads) private readonly uploads: ActiveUploads,
  ) {}

  canActivate(context: ExecutionContext): boolean | Promise<boolean> {
    if (context.getType() !== 'http' || !isMultipartRequest(requestOf(context))) return true;
    const route = findRoute(this.registry, context);
    if (!route?.readsBeforeGuards || isParsedElsewhere(route, context)) return true;
    return fillBodyEarly(this.uploads.of(route, context), requestOf(context)).then(() => true);
  }
}
