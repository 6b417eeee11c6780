import type { IncomingHttpHeaders } from 'node:http';
import { Inject, Injectable, type ExecutionContext } from '@nestjs/common';
import { NotMultipartException } from './common/exceptions/request.exceptions.js';
import type { ReceivedForm } from './common/interfaces/part.interface.js';
import { findRoute } from './find-route.js';
import { ModuleImport } from './host/nest/module-import.js';
import { isMultipartRequest, requestOf } from './host/platform/exchange.js';
import { mapException } from './routes/plan/map-exception.js';
import { RouteRegistry } from './routes/plan/route-registry.js';
import { hasPartsInBody } from './routes/plan/route.js';
import { ActiveUploads } from './upload/active-uploads.js';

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
  private firstImport: { registry: RouteRegistry; uploads: ActiveUploads } | undefined;

  /** @internal */
  constructor(@Inject(ModuleImport) private readonly imported: ModuleImport) {}

  isMultipart(request: { headers: IncomingHttpHeaders }): boolean {
    return isMultipartRequest(request);
  }

  /**
   * Reads the request's form and returns it. A request is parsed once: later calls, and the
   * handler, get the same form or the same error.
   */
  async resolve(context: ExecutionContext): Promise<ReceivedForm> {
    const { registry, uploads } = (this.firstImport ??= {
      registry: this.imported.first(RouteRegistry),
      uploads: this.imported.first(ActiveUploads),
    });
    const route = findRoute(registry, context);
    if (!route) throw new Error('MultipartResolver can only resolve the request of an HTTP route');
    if (route.mode === 'stream' || route.mode === 'off') {
      throw new Error(`${route.label} reads its own body, so it cannot be resolved as a form`);
    }
    try {
      const request = requestOf(context);
      if (!hasPartsInBody(request, route)) {
        throw new NotMultipartException(request.headers['content-type']);
      }
      const upload = uploads.of(route, context);
      upload.assertIsAskedFromOutside(context);
      const form = await upload.readForm({ isForGuard: true });
      // Publish the stored files now, so that a guard can read them. An error, such as a wrong part
      // name, is reported after the guards, unless the route reads its form only on demand.
      await upload.checkAndPublish(form).catch((error: unknown) => {
        if (route.mode === 'on-demand') throw error;
      });
      return form;
    } catch (error) {
      throw mapException(error, route.settings, context);
    }
  }
}
