import type { ExecutionContext, NestInterceptor } from '@nestjs/common';
import type { Observable } from 'rxjs';
import type { PlatformRequest } from '../host/platform/exchange.js';
import type { Route } from '../routes/plan/route.js';

/** The token under which the module provides its `FeatureHooks`. */
export const FEATURE_HOOKS = 'nestjs-multipart:feature-hooks';

/** How features take part in a request. The core imports no feature, so the module hands it these. */
export interface FeatureHooks {
  readonly sender: ResultSender;
  readonly protocol: UploadProtocol | undefined;
}

/** Turns a handler's results into the response, where Nest cannot, as for a `FileDownload`. */
export interface ResultSender {
  /** Gets the results of every HTTP route. `mapError` must be applied to an error that is not the sender's own. */
  send(
    results: Observable<unknown>,
    context: ExecutionContext,
    route: Route | undefined,
    isOutermost: boolean,
    mapError?: (error: unknown) => unknown,
  ): Observable<unknown>;
  /** Wraps the app's outermost interceptor, if that is not ours, to see what becomes of a result. */
  wrapOutermost(interceptor: NestInterceptor): NestInterceptor;
}

/** A way to upload other than a form, such as tus. The handler hands its request to the protocol. */
export interface UploadProtocol {
  /** Matches the Content-Type of the protocol's bodies. */
  readonly contentTypes: RegExp;
  /** Whether the route's handler has what it needs to call the protocol. */
  mayServe(route: Route): boolean;
  /** Called for each request of a known route, before its handler. */
  prepare(route: Route, request: PlatformRequest): void;
  /** Whether the handler has called the protocol. The route's `exceptionFactory` then gets the error. */
  wasCalled(request: PlatformRequest): boolean;
}
