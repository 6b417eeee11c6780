import type { CallHandler, ExecutionContext, NestInterceptor } from '@nestjs/common';
import { throwError, type Observable } from 'rxjs';
import { enhancersOf, replaceInterceptors } from '../nest/handler-metadata.js';
import { isMultipartRequest, requestOf } from '../platform/exchange.js';
import { refuseOnFastify } from '../platform/fastify.js';
import { unwrapResults, withIntercept } from '../platform/wrap-interceptor.js';
import type { Route } from '../routes/route.js';
import { runToEnd, watchLevel } from './levels.js';
import { OUTCOME, outcomeOf } from './outcome.js';

// Whether files are kept must not depend on where an interceptor stands. So results are watched
// between any two interceptors, and right around the handler.

/** Marks a handler whose other requests are uploads too: JSON with tokens, or a raw body. */
const ALWAYS_UPLOAD = 'nestjs-multipart:always-upload';

const betweenInterceptors: NestInterceptor = {
  intercept: (context, next) =>
    isUpload(context) ? watched(context, () => next.handle()) : next.handle(),
};

const aroundHandler: NestInterceptor = {
  intercept(context, next) {
    const outcome = isUpload(context) ? OUTCOME.get(requestOf(context)) : undefined;
    if (!outcome?.owner) return next.handle();
    if (outcome.owner.route.refusesForms) refuseOnFastify(context);
    return runToEnd(outcome, next.handle(), { isHandler: true });
  },
};

/** Wraps a global interceptor. One more in the chain would cost every route of the app. */
export function watching(interceptor: NestInterceptor): NestInterceptor {
  const intercept: NestInterceptor['intercept'] = (context, next) => {
    if (!isUpload(context)) return interceptor.intercept(context, next);
    const watchedNext: CallHandler = { handle: () => watched(context, () => next.handle()) };
    return watched(context, () => interceptor.intercept(context, watchedNext));
  };
  return withIntercept(interceptor, intercept);
}

/**
 * Adds watchers to a route's own interceptors, unless ours is the last one it has. They hold no
 * state and are the same for every app, since the apps of a process share their classes.
 */
export function watchRoute(
  { controller, handler: own, wrapper: handler = own, takesTokensInJson, parts }: Route,
  hasInnerGlobals: boolean,
): void {
  if (takesTokensInJson || parts.rawFile) Reflect.defineMetadata(ALWAYS_UPLOAD, true, handler);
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

/** Whether a watcher stands around the handler. Another app in this process may have put it there. */
export function isWatched(handler: object): boolean {
  return enhancersOf(handler, 'interceptors').includes(aroundHandler);
}

function ownInterceptorsOf(target: object): object[] {
  return enhancersOf(target, 'interceptors').filter(
    (each) => each !== betweenInterceptors && each !== aroundHandler,
  );
}

function isUpload(context: ExecutionContext): boolean {
  return (
    context.getType() === 'http' &&
    (isMultipartRequest(requestOf(context)) ||
      Reflect.hasOwnMetadata(ALWAYS_UPLOAD, context.getHandler()))
  );
}

function watched(
  context: ExecutionContext,
  run: () => ReturnType<NestInterceptor['intercept']>,
): Observable<unknown> {
  const outcome = outcomeOf(requestOf(context));
  const level = outcome.newLevel();
  try {
    const results = run();
    return watchLevel(outcome, level, unwrapResults(results));
  } catch (error) {
    return watchLevel(
      outcome,
      level,
      throwError(() => error),
    );
  }
}
