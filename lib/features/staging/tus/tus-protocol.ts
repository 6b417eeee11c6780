import { TUS_TYPES } from '../../../common/text/media-type.js';
import { RequestSlot } from '../../../host/platform/request-slot.js';
import type { Route } from '../../../routes/plan/route.js';
import type { UploadProtocol } from '../../../upload/feature-hooks.js';

/** Tells `StagedUploads.tus()` the route of a request. `tus()` sets `isCalled` when it runs. */
export const TUS_CALL = new RequestSlot<{ readonly route: Route; isCalled: boolean }>('tusCall');

export const tusProtocol: UploadProtocol = {
  contentTypes: TUS_TYPES,
  isWithoutBody: ({ headers }) =>
    'tus-resumable' in headers &&
    !('transfer-encoding' in headers) &&
    (headers['content-length'] ?? '0') === '0',
  mayServe: ({ mayReadRawBody, hasBodyParameter, declarations }) =>
    mayReadRawBody && !hasBodyParameter && declarations.length === 0,
  prepare(route, request) {
    // A tus request gets `TUS_CALL` even on an unsuitable route, so that `tus()` can explain why it
    // cannot work there.
    if (this.mayServe(route) || 'tus-resumable' in request.headers)
      TUS_CALL.set(request, { route, isCalled: false });
  },
  wasCalled: (request) => TUS_CALL.get(request)?.isCalled ?? false,
};
