import { HttpException, NotFoundException, type ExecutionContext } from '@nestjs/common';
import { FileNotFoundException } from '../../common/exceptions/storage.exceptions.js';
import { Exchange } from '../../host/platform/exchange.js';
import { mapException } from '../../routes/plan/map-exception.js';
import type { Route } from '../../routes/plan/route.js';

/**
 * The 404 of `FileDownload.fromPath()`. Apps catch it as a `NotFoundException`, so it cannot be a
 * `MultipartException`.
 */
export class PathNotFoundException extends NotFoundException {
  readonly code = 'FILE_NOT_FOUND';

  constructor() {
    super(new FileNotFoundException().getResponse());
  }
}

/**
 * Returns the error to throw for a failed download, after the route's `exceptionFactory`. Also
 * keeps caches from storing the error response.
 */
export function downloadError(
  error: unknown,
  context: ExecutionContext,
  route: Route | undefined,
): unknown {
  forbidCaching(error, new Exchange(context));
  if (!route) return error;
  const ours = error instanceof PathNotFoundException ? new FileNotFoundException() : error;
  const mapped = mapException(ours, route.settings, context);
  return mapped === ours ? error : mapped;
}

function forbidCaching(error: unknown, exchange: Exchange): void {
  if (exchange.rawResponse.headersSent) return;
  const isClientError = error instanceof HttpException && error.getStatus() < 500;
  // No cache stores a 500, unless a caching header that was meant for the file tells it to.
  const hasCacheHeader = ['cache-control', 'expires'].some((name) =>
    exchange.response.getHeader(name),
  );
  if (isClientError || hasCacheHeader) exchange.setHeader('cache-control', 'no-store');
}
