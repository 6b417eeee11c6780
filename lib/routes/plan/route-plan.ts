import { within } from '../../common/options/option-readers.js';
import { mergeRouteSettings, type Settings } from '../../common/options/settings.js';
import { isRecord } from '../../common/utils/type-guards.js';
import { requiresFile, type DtoShape } from '../dto/dto-shape.js';
import type { DtoTools } from '../dto/dto-tools.js';
import { compileDeclarations } from './compile-declarations.js';
import type { Declaration, ParameterPlan } from './declaration.js';
import type { DeclaredParts } from './declared-parts.js';
import { planParameters } from './parameter-shapes.js';
import type { RouteMetadata } from './route-metadata.js';

/**
 * When a route reads a multipart body. `buffered`: before the handler runs. `stream`: while the
 * handler runs. `on-demand`: only if a guard asks for the form. `off`: never.
 */
export type ReadMode = 'buffered' | 'stream' | 'on-demand' | 'off';

/** Everything that a request needs to know about its route. Compiled once, at start-up. */
export interface RoutePlan extends RouteMetadata {
  readonly mode: ReadMode;
  readonly settings: Settings;
  readonly parameters: ReadonlyMap<Declaration, ParameterPlan>;
  readonly parts: DeclaredParts;
  /** Whether the route says which parts it takes: by our decorators, or by `bodyShape`. */
  readonly declaresParts: boolean;
  /** The shape of `request.body`, if the schema of a `@Body()` has files. */
  readonly bodyShape: DtoShape | undefined;
  /** Whether the route's `@MultipartBody()` also accepts a JSON body. */
  readonly takesJson: boolean;
  /** Whether a JSON body may contain tokens for staged files. */
  readonly takesTokensInJson: boolean;
  /**
   * Whether the form is read before the guards run. True for a route that takes a form only through
   * `@Body()` and takes JSON too, so that its guards see the fields in `request.body` for both.
   */
  readonly readsBeforeGuards: boolean;
  /**
   * Whether the route treats forms as if the module were not installed, so that Fastify goes on
   * refusing them.
   */
  readonly refusesForms: boolean;
  /** Whether `request.body` gets the text fields. */
  readonly fillsBody: boolean;
  /** When the route refuses a request that is not multipart. `isBodyLost` applies the condition. */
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
  const declaredMode = modeOf(route, settings);
  assertConsistent(route, declaredMode);
  const parts = compileDeclarations(route, settings, tools);
  const bodyShape = route.declarations.some(({ kind }) => kind === 'body') ? undefined : parts.dto;
  const mode = bodyShape ? 'buffered' : declaredMode;
  const needsForm = needsMultipart(route, parts, bodyShape);
  return {
    ...route,
    mode,
    settings,
    parameters: planParameters(route.declarations, parts.dto, settings.validation, tools),
    parts,
    declaresParts: route.declarations.length > 0 || bodyShape !== undefined,
    bodyShape,
    takesJson: takesJson(route),
    takesTokensInJson:
      mode === 'buffered' && parts.takesTokens && takesJson(route) && needsForm !== 'always',
    readsBeforeGuards:
      mode === 'buffered' && route.declarations.length === 0 && needsForm !== 'always',
    refusesForms: mode === 'on-demand' && refusesForms(route, settings),
    fillsBody: mode === 'buffered' && (route.hasBodyParameter || route.hasRequestParameter),
    needsMultipart: needsForm,
  };
}

/** Whether the route reads a form by itself, without a guard asking for it. */
export function readsForms({ mode }: RoutePlan): boolean {
  return mode === 'buffered' || mode === 'stream';
}

function modeOf(route: RouteMetadata, settings: Settings): ReadMode {
  if (!settings.enabled || route.isReadByNest) return 'off';
  if (route.declarations[0]?.kind === 'stream') return 'stream';
  if (route.declarations.length > 0) return 'buffered';
  return route.hasBodyParameter && acceptsForms(route, settings) ? 'buffered' : 'on-demand';
}

/** Whether a route that declares no part accepts forms. Under `strict`, it needs `@Multipart()`. */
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

/**
 * Decides when to refuse a request that is not multipart. If nothing can read its body, running the
 * handler with empty parameters would hide the client's mistake.
 */
function needsMultipart(
  route: RouteMetadata,
  parts: DeclaredParts,
  bodyShape: DtoShape | undefined,
): RoutePlan['needsMultipart'] {
  if (parts.rules.some((rule) => rule.required)) return 'always';
  if (bodyShape && requiresFile(bodyShape)) return 'always';
  if (parts.dto && !bodyShape) return takesJson(route) ? 'if-unparsed' : 'always';
  if (route.hasBodyParameter) return route.mayReadRawBody ? 'never' : 'if-unparsed';
  if (route.declarations.some(({ kind }) => kind === 'form' || kind === 'stream'))
    return 'if-it-has-a-body';
  return route.mayReadRawBody ? 'never' : 'if-it-has-data';
}
