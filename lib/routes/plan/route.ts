import type { Limits } from '../../common/options/limits.js';
import type { FormContext } from '../../files/form/form.js';
import type { ReceivedNames } from '../../files/form/received-names.js';
import { isMultipartRequest, type PlatformRequest } from '../../host/platform/exchange.js';
import type { DtoTools } from '../dto/dto-tools.js';
import type { RouteExtensions } from './extensions.js';
import type { RoutePlan } from './route-plan.js';

export interface Route extends RoutePlan, RouteExtensions {
  readonly tools: DtoTools;
  /** The instance of a pipe that was given as a class. */
  readonly instanceOf: (pipe: unknown) => unknown;
  /** Whether other interceptors stand between ours and the handler. Set at start-up. */
  hasInnerInterceptors?: boolean;
  /** What Nest calls, and reads interceptors from, if that is not `handler`. */
  wrapper?: object;
  /** Set by an OpenAPI document that shows no body for its success, until that has been logged. */
  hidesDownloads?: boolean;
  hasWarnedOfLateField?: boolean;
}

export function formContextOf(route: Route, received: ReceivedNames, limits: Limits): FormContext {
  const { converters, settings, parts } = route;
  const { validation, strict } = settings;
  return { received, limits, converters, validation, strict, declaredNames: parts.names };
}

/** Whether the route reads parts from the request's own bytes. */
export function bringsParts(request: PlatformRequest, { parts }: Route): boolean {
  return parts.rawFile !== undefined || isMultipartRequest(request);
}
