import {
  Inject,
  Injectable,
  type CallHandler,
  type ExecutionContext,
  type NestInterceptor,
} from '@nestjs/common';
import { defer, type Observable } from 'rxjs';
import { isPlainObject } from './common/utils/type-guards.js';
import { findRoute } from './find-route.js';
import { ModuleImport } from './host/nest/module-import.js';
import { Exchange, requestOf } from './host/platform/exchange.js';
import { refuseIfLetThrough } from './host/platform/let-through.js';
import { mapException } from './routes/plan/map-exception.js';
import { RouteRegistry } from './routes/plan/route-registry.js';
import { hasPartsInBody, type Route } from './routes/plan/route.js';
import { ActiveUploads } from './upload/active-uploads.js';
import {
  FEATURE_HOOKS,
  type FeatureHooks,
  type ResultSender,
  type UploadProtocol,
} from './upload/feature-hooks.js';
import { prepareArgument, prepareWithoutParts } from './upload/prepare-argument.js';
import { isParsedElsewhere } from './upload/request-body.js';
import { runToEnd } from './upload/transaction/watch-results.js';

type Results = Observable<unknown>;

/** The library's global interceptor. Reads the bodies that routes ask for, and sends downloads. */
@Injectable()
export class MultipartInterceptor implements NestInterceptor {
  readonly importId: symbol;
  private readonly sender: ResultSender;
  private readonly protocol: UploadProtocol | undefined;
  private isOutermost = true;

  constructor(
    @Inject(RouteRegistry) private readonly registry: RouteRegistry,
    @Inject(ActiveUploads) private readonly uploads: ActiveUploads,
    @Inject(FEATURE_HOOKS) { sender, protocol }: FeatureHooks,
    @Inject(ModuleImport) imported: ModuleImport,
  ) {
    this.importId = imported.id;
    this.sender = sender;
    this.protocol = protocol;
  }

  /**
   * Records at start-up that the interceptor `outermost` runs around this one. Returns a wrapper
   * that the caller must register in place of `outermost`.
   */
  markNotOutermost(outermost: NestInterceptor): NestInterceptor {
    this.isOutermost = false;
    return this.sender.wrapOutermost(outermost);
  }

  intercept(context: ExecutionContext, next: CallHandler): Results | Promise<Results> {
    if (context.getType() !== 'http') return next.handle();
    const route = findRoute(this.registry, context);
    if (!route) return this.passThrough(route, context, next);
    const request = requestOf(context);
    const { protocol } = this;
    protocol?.prepare(route, request);
    if (route.mode !== 'off' && hasPartsInBody(request, route))
      return this.handleParts(route, context, next);
    if (route.takesTokensInJson && isPlainObject(request.body))
      return this.handleUpload(route, context, next);
    if (route.declarations.length > 0 || route.needsMultipart === 'always')
      return this.handleWithoutUpload(route, context, next);
    if (protocol?.mayServe(route)) return this.handleProtocol(protocol, route, context, next);
    if (protocol?.contentTypes.test(request.headers['content-type'] ?? ''))
      refuseIfLetThrough(context);
    return this.passThrough(route, context, next);
  }

  /** Runs the rest of the chain and sends its result, without reading the request's body. */
  private passThrough(
    route: Route | undefined,
    context: ExecutionContext,
    next: CallHandler,
  ): Results {
    return this.sender.send(this.runInner(route, context, next), context, route, this.isOutermost);
  }

  /** Runs the rest of the chain for a request that has no upload, but may have a transaction. */
  private runInner(
    route: Route | undefined,
    context: ExecutionContext,
    next: CallHandler,
  ): Results {
    if (!route?.hasTransactionParameter) return next.handle();
    const results = next.handle();
    const isHandler = !route.hasInnerInterceptors;
    return defer(() =>
      runToEnd(this.uploads.withoutUpload(route, context), results, { isHandler }),
    );
  }

  private handleParts(
    route: Route,
    context: ExecutionContext,
    next: CallHandler,
  ): Results | Promise<Results> {
    // An inner interceptor may still read the form. If the route has one, the 415 is left to the
    // watcher around the handler.
    if (route.refusesForms && !route.hasInnerInterceptors) refuseIfLetThrough(context);
    if (isParsedElsewhere(route, context)) return this.passThrough(route, context, next);
    return this.handleUpload(route, context, next);
  }

  private async handleUpload(
    route: Route,
    context: ExecutionContext,
    next: CallHandler,
  ): Promise<Results> {
    const upload = this.uploads.of(route, context);
    const mapError = (error: unknown): unknown => mapException(error, route.settings, context);
    try {
      if (route.mode !== 'on-demand') await prepareArgument(upload, requestOf(context));
    } catch (error) {
      upload.refused(error);
      throw mapError(error);
    }
    const isHandler = !route.hasInnerInterceptors;
    const results = runToEnd(upload.request, next.handle(), { isHandler });
    return this.sender.send(results, context, route, this.isOutermost, mapError);
  }

  private handleWithoutUpload(route: Route, context: ExecutionContext, next: CallHandler): Results {
    if (route.mode === 'off') {
      throw new Error(`${route.label} declares multipart parts, but the option enabled is false`);
    }
    const handling = defer(() => {
      prepareWithoutParts(route, new Exchange(context));
      return this.runInner(route, context, next);
    });
    return this.sender.send(handling, context, route, this.isOutermost, (error) =>
      mapException(error, route.settings, context),
    );
  }

  private handleProtocol(
    protocol: UploadProtocol,
    route: Route,
    context: ExecutionContext,
    next: CallHandler,
  ): Results {
    const results = this.runInner(route, context, next);
    return this.sender.send(results, context, route, this.isOutermost, (error) =>
      protocol.wasCalled(requestOf(context)) ? mapException(error, route.settings, context) : error,
    );
  }
}
