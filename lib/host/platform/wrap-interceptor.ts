import type { NestInterceptor } from '@nestjs/common';
import { from, isObservable, mergeAll, type Observable } from 'rxjs';

/**
 * Returns a stand-in for `interceptor` with a different `intercept()`. The stand-in inherits from
 * the original, so that it is still an instance of the original's class.
 */
export function withIntercept(
  interceptor: NestInterceptor,
  intercept: NestInterceptor['intercept'],
): NestInterceptor {
  return Object.create(interceptor, { intercept: { value: intercept } }) as NestInterceptor;
}

/** Returns an interceptor's results as an Observable, whether or not they came in a promise. */
export function unwrapResults(
  results: ReturnType<NestInterceptor['intercept']>,
): Observable<unknown> {
  return isObservable(results) ? results : from(results).pipe(mergeAll());
}
