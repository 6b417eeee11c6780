import { TUS_TYPES } from '../../../common/text/media-type.js';
import { RequestSlot } from '../../../host/platform/request-slot.js';
import type { Route } from '../../../routes/plan/route.js';
import type { UploadProtocol } from '../../../upload/feature-hooks.js';

/** Tells `StagedUploads.tus()` the route of its request. That method then sets `isCalled`. */
export const TUS_CALL = new RequestSlot<{ readonly route: Route; isCalled: boolean }>('tusCall');

export const tusProtocol: UploadProtocol = {
  contentTypes: TUS_TYPES,
  mayServe: ({ mayReadRawBody, hasBodyParameter, declarations }) =>
    mayReadRawBody && !hasBodyParameter && declarations.length === 0,
  prepare(route, request) {
    // A tus request gets the slot on any route, so that `tus()` can say why it cannot work there.
    if (this.mayServe(route) || 'tus-resumable' in request.headers)
      TUS_CALL.set(request, { route, isCalled: false });
  },
  wasCalled: (request) => TUS_CALL.get(request)?.isCalled ?? false,
};
