import { RequestSlot } from '../../platform/request-slot.js';
import type { Route } from '../../routes/route.js';

/** Left by the interceptor for a handler that may call `tus()`, which then sets `isCalled`. */
export const TUS_CALL = new RequestSlot<{ readonly route: Route; isCalled: boolean }>('tusCall');
