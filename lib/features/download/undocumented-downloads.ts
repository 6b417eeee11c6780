import { logger } from '../../common/utils/logger.js';
import type { Route } from '../../routes/plan/route.js';

/** For each route in an OpenAPI document: whether a download from it has yet to be warned of. */
const needsWarning = new WeakMap<Route['id'], boolean>();

/** Records whether the first OpenAPI document of a route shows a body for each of its successes. */
export function noteDocumentedRoute(route: Route, showsBody: boolean): void {
  if (!needsWarning.has(route.id)) needsWarning.set(route.id, !showsBody);
}

/** The document learns of a download only from the handler's declared types, which may not name it. */
export function warnIfUndocumented(route: Route): void {
  if (!needsWarning.get(route.id)) return;
  needsWarning.set(route.id, false);
  logger.warn(
    `${route.label} sends a FileDownload, which the OpenAPI document does not show. Add @ApiOkResponse({ type: FileDownload }).`,
  );
}
