import type { PlatformRequest } from '../../platform/exchange.js';
import { RequestSlot } from '../../platform/request-slot.js';
import type { Route } from '../../routes/route.js';

/** Left by the interceptor for a handler that may call `tus()`, which then sets `isCalled`. */
export const TUS_CALL = new RequestSlot<{ readonly route: Route; isCalled: boolean }>('tusCall');

/** Also where `tus()` cannot work, so that it can say so. */
export function expectTusCall(route: Route, request: PlatformRequest): void {
  if (route.maySpeakTus || 'tus-resumable' in request.headers)
    TUS_CALL.set(request, { route, isCalled: false });
}
