import { SetMetadata } from '@nestjs/common';
import { SKIP_METADATA } from '../routes/route-metadata.js';

/**
 * Leaves the body of a route, or of all a controller's routes, unread.
 *
 * @example
 * class ProxyController {
 *   @Post()
 *   @SkipMultipart()
 *   forward(@Req() request: Request) {}
 * }
 */
export function SkipMultipart(): ClassDecorator & MethodDecorator {
  return SetMetadata(SKIP_METADATA, true);
}
