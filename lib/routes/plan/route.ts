import type { Limits } from '../../common/options/limits.js';
import type { FormContext } from '../../files/form/form.js';
import type { ReceivedNames } from '../../files/form/received-names.js';
import { isMultipartRequest, type PlatformRequest } from '../../host/platform/exchange.js';
import type { DtoTools } from '../dto/dto-tools.js';
import type { RouteExtensions } from './extensions.js';
import type { RoutePlan } from './route-plan.js';

/**
 * A route's plan, with what the app adds to it at start-up. A route never changes: a later step of
 * start-up replaces it, through `RouteRegistry.update()`.
 */
export interface Route extends RoutePlan, RouteExtensions {
  /** The route's identity, which survives `RouteRegistry.update()`. Use it as a `WeakMap` key. */
  readonly id: object;
  readonly tools: DtoTools;
  /** Returns the instance of a pipe that the route names by its class. */
  readonly instanceOf: (pipe: unknown) => unknown;
  /** Whether other interceptors run between ours and the handler. */
  readonly hasInnerInterceptors: boolean;
  /**
   * The function that Nest calls and reads interceptors from: `handler`, or another library's
   * wrapper around it.
   */
  readonly calledHandler: object;
}

export function formContextOf(route: Route, received: ReceivedNames, limits: Limits): FormContext {
  const { converters, settings, parts } = route;
  const { validation, strict } = settings;
  return { received, limits, converters, validation, strict, declaredNames: parts.names };
}

/**
 * Whether the route reads parts from the request's body: the request is multipart, or the route
 * takes a `raw` file.
 */
export function hasPartsInBody(request: PlatformRequest, { parts }: Route): boolean {
  return parts.rawFile !== undefined || isMultipartRequest(request);
}
