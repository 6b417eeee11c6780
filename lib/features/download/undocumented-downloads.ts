import { logger } from '../../common/utils/logger.js';
import type { Route } from '../../routes/plan/route.js';

/** Whether a download should still log a warning, for each route in an OpenAPI document. */
const needsWarning = new WeakMap<Route['id'], boolean>();

/**
 * Records whether the OpenAPI document shows a body for each of a route's success responses. Only
 * the first document that has the route counts.
 */
export function noteDocumentedRoute(route: Route, showsBody: boolean): void {
  if (!needsWarning.has(route.id)) needsWarning.set(route.id, !showsBody);
}

/**
 * Warns once if a route sends a download that its OpenAPI document does not show. The document is
 * built from the handler's declared types, which may not mention `FileDownload`.
 */
export function warnIfUndocumented(route: Route): void {
  if (!needsWarning.get(route.id)) return;
  needsWarning.set(route.id, false);
  logger.warn(
    `${route.label} sends a FileDownload, which the OpenAPI document does not show. Add @ApiOkResponse({ type: FileDownload }).`,
  );
}
