import type { ExecutionContext, NestInterceptor } from '@nestjs/common';
import type { Observable } from 'rxjs';
import type { PlatformRequest } from '../host/platform/exchange.js';
import type { Route } from '../routes/plan/route.js';

/** The injection token under which the module provides its `FeatureHooks`. */
export const FEATURE_HOOKS = 'nestjs-multipart:feature-hooks';

/**
 * The hooks through which features take part in a request. The core imports no feature, so the
 * module passes the hooks in.
 */
export interface FeatureHooks {
  readonly sender: ResultSender;
  readonly protocol: UploadProtocol | undefined;
}

/** Turns a handler's result into the response where Nest cannot, as for a `FileDownload`. */
export interface ResultSender {
  /**
   * Wraps the results of every HTTP route. An implementation must apply `mapError` to each error
   * that it does not handle itself.
   */
  send(
    results: Observable<unknown>,
    context: ExecutionContext,
    route: Route | undefined,
    isOutermost: boolean,
    mapError?: (error: unknown) => unknown,
  ): Observable<unknown>;
  /**
   * Wraps the app's outermost interceptor, if that is not ours, so that the sender sees the result
   * that comes out of all interceptors.
   */
  wrapOutermost(interceptor: NestInterceptor): NestInterceptor;
}

/**
 * An upload protocol other than a form, such as tus. The route's handler passes its request to the
 * protocol.
 */
export interface UploadProtocol {
  /** Matches the Content-Type of the protocol's bodies. */
  readonly contentTypes: RegExp;
  /** Whether a request of the protocol has no body, whatever its Content-Type says. */
  readonly isWithoutBody: (request: Pick<PlatformRequest, 'headers'>) => boolean;
  /** Whether the route's handler has what it needs to call the protocol. */
  mayServe(route: Route): boolean;
  /** Called for each request of a known route, before its handler. */
  prepare(route: Route, request: PlatformRequest): void;
  /**
   * Whether the handler has called the protocol for this request. If so, errors go through the
   * route's `exceptionFactory`.
   */
  wasCalled(request: PlatformRequest): boolean;
}
