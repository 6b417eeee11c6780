import type { DtoTools } from '../dto/dto-tools.js';
import { compileDeclarations } from './compile-declarations.js';
import type { Declaration } from './declaration.js';
import type { DeclaredParts } from './declared-parts.js';
import { isRecord, within } from './option-readers.js';
import type { RouteMetadata } from './route-metadata.js';
import { mergeSettings, type Settings } from './settings.js';

/**
 * `buffered`: read before the handler runs. `stream`: read while it runs.
 * `on-demand`: read only if a guard asks. `off`: never read.
 */
export type ReadMode = 'buffered' | 'stream' | 'on-demand' | 'off';

/** All a request needs to know about its route. Compiled once, at start-up. */
export interface RoutePlan {
  readonly label: string;
  readonly handler: object;
  readonly hasBodyParameter: boolean;
  readonly mode: ReadMode;
  readonly settings: Settings;
  readonly declarations: readonly Declaration[];
  readonly parts: DeclaredParts;
  /** Whether `request.body` gets the text fields. */
  readonly fillsBody: boolean;
  /** When a request that is not multipart is refused. */
  readonly needsMultipart: 'always' | 'if-it-has-a-body' | 'never';
}

export function compileRoutePlan(
  route: RouteMetadata,
  moduleSettings: Settings,
  tools: DtoTools | undefined,
): RoutePlan {
  const settings = [route.controller, route.route].reduce((base, { options, isSkipped }) => {
    const merged = within('@Multipart()', () => mergeSettings(base, options));
    return isSkipped ? { ...merged, enabled: false } : merged;
  }, moduleSettings);
  const mode = modeOf(route, settings);
  assertConsistent(route, mode);
  const parts = compileDeclarations(route, settings.limits, tools);
  return {
    label: route.label,
    handler: route.handler,
    hasBodyParameter: route.hasBodyParameter,
    mode,
    settings,
    declarations: route.declarations,
    parts,
    fillsBody: mode === 'buffered' && (route.hasBodyParameter || route.hasRequestParameter),
    needsMultipart: needsMultipart(route, parts),
  };
}

function modeOf(route: RouteMetadata, settings: Settings): ReadMode {
  if (!settings.enabled || route.isReadByNest) return 'off';
  if (route.declarations[0]?.kind === 'stream') return 'stream';
  return route.declarations.length > 0 || route.hasBodyParameter ? 'buffered' : 'on-demand';
}

function assertConsistent(route: RouteMetadata, mode: ReadMode): void {
  if (route.declarations.length === 0) return;
  if (route.isReadByNest) {
    throw new Error("it declares parts, but Nest's file interceptor would read the body instead");
  }
  if (mode === 'off' && (route.route.isSkipped || route.controller.isSkipped)) {
    throw new Error('it declares parts, but @SkipMultipart() leaves the body unread');
  }
  if (mode === 'stream' && isRecord(route.route.options) && route.route.options.storage) {
    throw new Error('@MultipartStream() stores nothing, so the route cannot have a storage');
  }
}

function needsMultipart(route: RouteMetadata, parts: DeclaredParts): RoutePlan['needsMultipart'] {
  if (parts.dto || parts.rules.some((rule) => rule.required)) return 'always';
  const takesAll = route.declarations.some(({ kind }) => kind === 'form' || kind === 'stream');
  // An empty form in place of a JSON body would hide the client's mistake.
  return takesAll && !route.hasBodyParameter ? 'if-it-has-a-body' : 'never';
}
