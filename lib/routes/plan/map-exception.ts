import type { ExecutionContext } from '@nestjs/common';
import { MultipartException } from '../../common/exceptions/multipart.exception.js';
import type { Settings } from '../../common/options/settings.js';

/** What the route's `exceptionFactory` makes of one of our errors; any other stays as it is. */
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
