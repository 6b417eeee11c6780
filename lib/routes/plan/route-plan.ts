import { within } from '../../common/options/option-readers.js';
import { mergeRouteSettings, type Settings } from '../../common/options/settings.js';
import { isRecord } from '../../common/utils/type-guards.js';
import type { DtoTools } from '../dto/dto-tools.js';
import { compileDeclarations } from './compile-declarations.js';
import type { Declaration, ParameterPlan } from './declaration.js';
import type { DeclaredParts } from './declared-parts.js';
import { planParameters } from './parameter-shapes.js';
import type { RouteMetadata } from './route-metadata.js';

/**
 * `buffered`: read before the handler runs. `stream`: read while it runs.
 * `on-demand`: read only if a guard asks. `off`: never read.
 */
export type ReadMode = 'buffered' | 'stream' | 'on-demand' | 'off';

/** All a request needs to know about its route. Compiled once, at start-up. */
export interface RoutePlan extends RouteMetadata {
  readonly mode: ReadMode;
  readonly settings: Settings;
  readonly parameters: ReadonlyMap<Declaration, ParameterPlan>;
  readonly parts: DeclaredParts;
  /** Whether its `@MultipartBody()` also takes JSON. */
  readonly takesJson: boolean;
  /** Whether that JSON may have tokens for staged files. */
  readonly takesTokensInJson: boolean;
  /** A route with only `@Body()` shows its guards a form, as it shows them JSON. */
  readonly readsBeforeGuards: boolean;
  /** As if the module were not there: Fastify must go on refusing forms. */
  readonly refusesForms: boolean;
  /** Whether `request.body` gets the text fields. */
  readonly fillsBody: boolean;
  /** When a request that is not multipart is refused. */
  readonly needsMultipart:
    'always' | 'if-it-has-a-body' | 'if-it-has-data' | 'if-unparsed' | 'never';
}

export function compileRoutePlan(
  route: RouteMetadata,
  moduleSettings: Settings,
  tools: DtoTools,
): RoutePlan {
  const settings = [route.ofController, route.ofMethod].reduce((base, { options, isSkipped }) => {
    const merged = within('@Multipart()', () => mergeRouteSettings(base, options));
    return isSkipped ? { ...merged, enabled: false } : merged;
  }, moduleSettings);
  const mode = modeOf(route, settings);
  assertConsistent(route, mode);
  const parts = compileDeclarations(route, settings, tools);
  return {
    ...route,
    mode,
    settings,
    parameters: planParameters(route.declarations, parts.dto, settings.validation, tools),
    parts,
    takesJson: takesJson(route),
    takesTokensInJson:
      mode === 'buffered' &&
      parts.takesTokens &&
      takesJson(route) &&
      needsMultipart(route, parts) !== 'always',
    readsBeforeGuards: mode === 'buffered' && route.declarations.length === 0,
    refusesForms: mode === 'on-demand' && refusesForms(route, settings),
    fillsBody: mode === 'buffered' && (route.hasBodyParameter || route.hasRequestParameter),
    needsMultipart: needsMultipart(route, parts),
  };
}

/** Whether it reads a form without being asked to by a guard. */
export function readsForms({ mode }: RoutePlan): boolean {
  return mode === 'buffered' || mode === 'stream';
}

function modeOf(route: RouteMetadata, settings: Settings): ReadMode {
  if (!settings.enabled || route.isReadByNest) return 'off';
  if (route.declarations[0]?.kind === 'stream') return 'stream';
  if (route.declarations.length > 0) return 'buffered';
  return route.hasBodyParameter && acceptsForms(route, settings) ? 'buffered' : 'on-demand';
}

/** Under `strict`, a route that declares no part needs `@Multipart()`. */
function acceptsForms({ ofController, ofMethod }: RouteMetadata, { strict }: Settings): boolean {
  return !strict || ofController.options !== undefined || ofMethod.options !== undefined;
}

function refusesForms(route: RouteMetadata, settings: Settings): boolean {
  return !acceptsForms(route, settings) && (route.hasBodyParameter || !route.mayReadRawBody);
}

function assertConsistent(route: RouteMetadata, mode: ReadMode): void {
  if (route.declarations.length === 0) return;
  if (route.isReadByNest) {
    throw new Error("it declares parts, but Nest's file interceptor would read the body instead");
  }
  if (mode === 'off' && (route.ofMethod.isSkipped || route.ofController.isSkipped)) {
    throw new Error('it declares parts, but @SkipMultipart() leaves the body unread');
  }
  if (mode === 'stream' && isRecord(route.ofMethod.options) && route.ofMethod.options.storage) {
    throw new Error('@MultipartStream() stores nothing, so the route cannot have a storage');
  }
}

function takesJson({ declarations }: RouteMetadata): boolean {
  return declarations.some(
    (each) => each.kind === 'body' && isRecord(each.options) && each.options.json,
  );
}

/** Empty parameters in place of a body that nothing reads would hide the client's mistake. */
function needsMultipart(route: RouteMetadata, parts: DeclaredParts): RoutePlan['needsMultipart'] {
  if (parts.rules.some((rule) => rule.required)) return 'always';
  if (parts.dto) return takesJson(route) ? 'if-unparsed' : 'always';
  if (route.hasBodyParameter) return route.mayReadRawBody ? 'never' : 'if-unparsed';
  if (route.declarations.some(({ kind }) => kind === 'form' || kind === 'stream'))
    return 'if-it-has-a-body';
  return route.mayReadRawBody ? 'never' : 'if-it-has-data';
}
