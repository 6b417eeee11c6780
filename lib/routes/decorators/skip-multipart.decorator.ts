import { mark, SKIP_METADATA } from '../plan/route-marks.js';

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
  return mark(SKIP_METADATA, true);
}
