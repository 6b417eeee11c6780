import { OCTET_STREAM } from '../../common/text/media-type.js';
import { responseTypeOf } from '../../host/nest/swagger-metadata.js';
import type { Route } from '../../routes/plan/route.js';
import { FileDownload } from '../download/file-download.js';
import { noteDocumentedRoute } from '../download/undocumented-downloads.js';
import { BINARY, type Schema } from './schema.js';

type Responses = Record<
  string,
  { description?: string; content?: Record<string, { schema?: Schema }> }
>;

/**
 * Gives the 200 and 201 responses of a route that returns a `FileDownload` a binary body, unless
 * the app has described another body.
 */
export function describeDownload(responses: Responses, route: Route): void {
  const successes = Object.entries(responses).filter(([status]) => /^20[01]$/.test(status));
  for (const [status, response] of successes) {
    const declared = responseTypeOf(route.controller, route.handler, status);
    const isDownload = declared
      ? declared === FileDownload
      : returnsDownload(route) && !response.content;
    if (isDownload) response.content = { [OCTET_STREAM]: { schema: { ...BINARY } } };
  }
  noteDocumentedRoute(
    route,
    successes.every(([, { content }]) => content),
  );
}

function returnsDownload({ controller, method }: Route): boolean {
  const { prototype } = controller as { prototype: object };
  return Reflect.getMetadata('design:returntype', prototype, method) === FileDownload;
}
