import type { NestInterceptor } from '@nestjs/common';
import { from, isObservable, mergeAll, type Observable } from 'rxjs';

/** Inherits from the original, so that it is still an instance of its class. */
export function withIntercept(
  interceptor: NestInterceptor,
  intercept: NestInterceptor['intercept'],
): NestInterceptor {
  return Object.create(interceptor, { intercept: { value: intercept } }) as NestInterceptor;
}

/** An interceptor may return its results in a promise. */
export function unwrapResults(
  results: ReturnType<NestInterceptor['intercept']>,
): Observable<unknown> {
  return isObservable(results) ? results : from(results).pipe(mergeAll());
}
