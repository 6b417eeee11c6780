import type { IncomingHttpHeaders } from 'node:http';
import { Inject, Injectable, type ExecutionContext } from '@nestjs/common';
import { mapException } from './exceptions/map-exception.js';
import { NotMultipartException } from './exceptions/request.exceptions.js';
import type { MultipartForm } from './form/part.interface.js';
import { RouteRegistry } from './options/route-registry.js';
import { isMultipartRequest, requestOf } from './platform/exchange.js';
import { Uploads } from './upload/uploads.js';

/**
 * Lets a guard read the form, under the route's own limits.
 *
 * @example
 * async canActivate(context: ExecutionContext) {
 *   const form = await this.resolver.resolve(context);
 *   return this.tokens.isValid(form.field('csrf'));
 * }
 */
@Injectable()
export class MultipartResolver {
  /** @internal */
  constructor(
    @Inject(RouteRegistry) private readonly registry: RouteRegistry,
    @Inject(Uploads) private readonly uploads: Uploads,
  ) {}

  isMultipart(request: { headers: IncomingHttpHeaders }): boolean {
    return isMultipartRequest(request);
  }

  /** A request is parsed once: later calls, and the handler, get the same form or failure. */
  async resolve(context: ExecutionContext): Promise<MultipartForm> {
    const route = this.registry.find(context);
    if (!route) throw new Error('MultipartResolver can only resolve the request of an HTTP route');
    if (route.mode === 'stream' || route.mode === 'off') {
      throw new Error(`${route.label} reads its own body, so it cannot be resolved as a form`);
    }
    try {
      const request = requestOf(context);
      if (!isMultipartRequest(request)) {
        throw new NotMultipartException(request.headers['content-type']);
      }
      return await this.uploads.of(route, context).readForm();
    } catch (error) {
      throw mapException(error, route.settings, context);
    }
  }
}
