import type { ExecutionContext } from '@nestjs/common';
import { MultipartException } from '../../common/exceptions/multipart.exception.js';
import type { Settings } from '../../common/options/settings.js';

/**
 * Passes a `MultipartException` through the route's `exceptionFactory`, and returns what the
 * factory returns or throws. Any other error is returned unchanged.
 */
export function mapException(
  error: unknown,
  settings: Settings,
  context: ExecutionContext,
): unknown {
  if (!(error instanceof MultipartException)) return error;
  try {
    return settings.exceptionFactory(error, context) ?? error;
  } catch (thrown) {
    return thrown;
  }
}
