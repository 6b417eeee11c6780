import { FileDownload } from '../download/file-download.js';
import { OCTET_STREAM } from '../parser/media-type.js';
import type { RoutePlan } from '../routes/route-plan.js';
import { BINARY, nameInRef, type Schema } from './schema.js';

type Responses = Record<
  string,
  { description?: string; content?: Record<string, { schema?: Schema }> }
>;

/** A promise hides the type that it holds, so the handler's source counts too. */
export function returnsDownload({ controller, handler }: RoutePlan): boolean {
  const { prototype } = controller as { prototype: object };
  const type: unknown = Reflect.getMetadata(
    'design:returntype',
    prototype,
    (handler as { name: string }).name,
  );
  return (
    type === FileDownload ||
    /\bFileDownload\.from[A-Z]/.test(Function.prototype.toString.call(handler))
  );
}

/** Gives a download's success a binary body, unless one was written by hand. */
export function describeDownload(responses: Responses, isKnownDownload: boolean): void {
  for (const [status, response] of Object.entries(responses)) {
    const named = Object.values(response.content ?? {})[0]?.schema?.$ref;
    const isDownload = named
      ? nameInRef(named) === FileDownload.name
      : isKnownDownload && !response.content;
    if (isDownload && /^20[01]$/.test(status))
      response.content = { [OCTET_STREAM]: { schema: { ...BINARY } } };
  }
}
