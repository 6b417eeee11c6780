import type { CallHandler, ExecutionContext, NestInterceptor } from '@nestjs/common';
import { throwError, type Observable } from 'rxjs';
import { enhancersOf, replaceInterceptors } from '../../host/nest/handler-metadata.js';
import { isMultipartRequest, requestOf } from '../../host/platform/exchange.js';
import { refuseIfLetThrough } from '../../host/platform/let-through.js';
import { unwrapResults, withIntercept } from '../../host/platform/wrap-interceptor.js';
import type { Route } from '../../routes/plan/route.js';
import { ACTIVE_REQUEST } from './active-request.js';
import { chainOf } from './interceptor-chain.js';
import { runToEnd, watchResults } from './watch-results.js';

// Watches the results between every two interceptors, and directly around the handler, so that
// whether files are kept does not depend on where an interceptor is registered.

/**
 * The metadata key of a handler that can have files without a multipart body, because it takes
 * tokens in JSON, a raw body or a `@FileTransaction()`.
 */
const ALWAYS_WATCHED = 'nestjs-multipart:always-watched';

const betweenInterceptors: NestInterceptor = {
  intercept: (context, next) =>
    mayHaveFiles(context) ? watched(context, () => next.handle()) : next.handle(),
};

const aroundHandler: NestInterceptor = {
  intercept(context, next) {
    const request = mayHaveFiles(context) ? ACTIVE_REQUEST.get(requestOf(context)) : undefined;
    if (!request) return next.handle();
    if (request.route.refusesForms) refuseIfLetThrough(context);
    return runToEnd(request, next.handle(), { isHandler: true });
  },
};

/**
 * Wraps a global interceptor, to watch the results on both sides of it. Adding a separate global
 * interceptor for that would slow down every route of the app.
 */
export function withResultWatchers(interceptor: NestInterceptor): NestInterceptor {
  const intercept: NestInterceptor['intercept'] = (context, next) => {
    if (!mayHaveFiles(context)) return interceptor.intercept(context, next);
    const watchedNext: CallHandler = { handle: () => watched(context, () => next.handle()) };
    return watched(context, () => interceptor.intercept(context, watchedNext));
  };
  return withIntercept(interceptor, intercept);
}

/**
 * Adds watchers to a route's own interceptors and around its handler, unless our interceptor is the
 * route's innermost. The watchers are stateless and shared by all apps, since the apps of one
 * process share their controller classes.
 */
export function watchRoute(route: Route, hasInnerGlobals: boolean): void {
  const { controller, calledHandler: handler } = route;
  if (route.takesTokensInJson || route.parts.rawFile || route.hasTransactionParameter)
    Reflect.defineMetadata(ALWAYS_WATCHED, true, handler);
  const ofController = ownInterceptorsOf(controller);
  const ofRoute = ownInterceptorsOf(handler);
  if (!hasInnerGlobals && ofController.length + ofRoute.length === 0) return;
  const withWatchers = (list: object[]): object[] =>
    list.flatMap((each) => [betweenInterceptors, each]);
  if (ofController.length > 0) {
    replaceInterceptors(controller, withWatchers(ofController));
  }
  replaceInterceptors(handler, [...withWatchers(ofRoute), aroundHandler]);
}

/** Whether a handler has a watcher around it, which another app in this process may have added. */
export function isWatched(handler: object): boolean {
  return enhancersOf(handler, 'interceptors').includes(aroundHandler);
}

function ownInterceptorsOf(target: object): object[] {
  return enhancersOf(target, 'interceptors').filter(
    (each) => each !== betweenInterceptors && each !== aroundHandler,
  );
}

function mayHaveFiles(context: ExecutionContext): boolean {
  return (
    context.getType() === 'http' &&
    (isMultipartRequest(requestOf(context)) ||
      Reflect.hasOwnMetadata(ALWAYS_WATCHED, context.getHandler()))
  );
}

function watched(
  context: ExecutionContext,
  run: () => ReturnType<NestInterceptor['intercept']>,
): Observable<unknown> {
  const chain = chainOf(requestOf(context));
  const depth = chain.nextDepth();
  try {
    return watchResults(chain, depth, unwrapResults(run()));
  } catch (error) {
    return watchResults(
      chain,
      depth,
      throwError(() => error),
    );
  }
}
