import {
  Inject,
  Injectable,
  type CallHandler,
  type ExecutionContext,
  type NestInterceptor,
} from '@nestjs/common';
import type { Observable } from 'rxjs';
import { sendDownloads } from './download/send-downloads.js';
import { mapException } from './exceptions/map-exception.js';
import { RouteRegistry, type Route } from './options/route-registry.js';
import { Exchange, isMultipartRequest, requestOf } from './platform/exchange.js';
import { prepareArgument, prepareEmptyArgument } from './upload/prepare-argument.js';
import { runHandler } from './upload/run-handler.js';
import { Uploads } from './upload/uploads.js';

/** The one global interceptor. It reads the bodies that routes ask for, and sends downloads. */
@Injectable()
export class MultipartInterceptor implements NestInterceptor {
  constructor(
    @Inject(RouteRegistry) private readonly registry: RouteRegistry,
    @Inject(Uploads) private readonly uploads: Uploads,
  ) {}

  intercept(
    context: ExecutionContext,
    next: CallHandler,
  ): Observable<unknown> | Promise<Observable<unknown>> {
    if (context.getType() !== 'http') return next.handle();
    const route = this.registry.find(context);
    if (route && route.mode !== 'off' && isMultipartRequest(requestOf(context))) {
      if (!isParsedElsewhere(route, context)) return this.handleUpload(route, context, next);
    } else if (route?.declarations.length) {
      this.prepareWithoutUpload(route, context);
    }
    return sendDownloads(next.handle(), context);
  }

  private async handleUpload(
    route: Route,
    context: ExecutionContext,
    next: CallHandler,
  ): Promise<Observable<unknown>> {
    const upload = this.uploads.of(route, context);
    const mapError = (error: unknown): unknown => mapException(error, route.settings, context);
    try {
      if (route.mode !== 'on-demand') await prepareArgument(upload, requestOf(context));
    } catch (error) {
      upload.refused(error);
      throw mapError(error);
    }
    return sendDownloads(runHandler(upload, next.handle(), mapError), context);
  }

  private prepareWithoutUpload(route: Route, context: ExecutionContext): void {
    if (route.mode === 'off') {
      throw new Error(`${route.label} declares multipart parts, but the option enabled is false`);
    }
    try {
      prepareEmptyArgument(route, requestOf(context));
    } catch (error) {
      throw mapException(error, route.settings, context);
    }
  }
}

/** A route with only `@Body()` may be served by multer as a middleware, or a Fastify plugin. */
function isParsedElsewhere(route: Route, context: ExecutionContext): boolean {
  const { body } = requestOf(context);
  if (route.declarations.length > 0 || typeof body !== 'object' || body === null) return false;
  const exchange = new Exchange(context);
  return exchange.isBodyConsumed && !exchange.bufferedBody && !exchange.state.upload;
}
