import { RequestMethod, type Type } from '@nestjs/common';
import {
  GUARDS_METADATA,
  INTERCEPTORS_METADATA,
  METHOD_METADATA,
  PARAMTYPES_METADATA,
  PATH_METADATA,
  PIPES_METADATA,
  ROUTE_ARGS_METADATA,
} from '@nestjs/common/constants.js';
import { RouteParamtypes } from '@nestjs/common/enums/route-paramtypes.enum.js';
import { MetadataScanner } from '@nestjs/core';

/** A decorated parameter of a handler. */
export interface HandlerParameter {
  readonly index: number;
  readonly source:
    'body' | 'raw-body' | 'request' | 'response' | 'uploaded-file' | 'custom' | 'other';
  /** The argument that the parameter's decorator was given before the pipes. */
  readonly data: unknown;
  readonly pipes: readonly unknown[];
  /** The decorator's `schema` option, which Nest has from version 12. */
  readonly schema: unknown;
}

interface RouteArgument {
  readonly index: number;
  readonly data?: unknown;
  readonly factory?: unknown;
  readonly pipes?: unknown[];
  readonly schema?: unknown;
}

const SOURCES: Record<number, HandlerParameter['source']> = {
  [RouteParamtypes.BODY]: 'body',
  [RouteParamtypes.RAW_BODY]: 'raw-body',
  [RouteParamtypes.REQUEST]: 'request',
  [RouteParamtypes.RESPONSE]: 'response',
  [RouteParamtypes.NEXT]: 'response',
  [RouteParamtypes.FILE]: 'uploaded-file',
  [RouteParamtypes.FILES]: 'uploaded-file',
};

export function handlerOf(controller: Type, method: string): object {
  return (controller.prototype as Record<string, object>)[method]!;
}

/** Returns the names of a controller's methods that are HTTP routes, including inherited ones. */
export function routeMethodsOf(controller: Type): string[] {
  return new MetadataScanner()
    .getAllMethodNames(controller.prototype as object)
    .filter((method) => Reflect.hasMetadata(PATH_METADATA, handlerOf(controller, method)));
}

export function isGetOrHead(handler: object): boolean {
  const method: unknown = Reflect.getMetadata(METHOD_METADATA, handler);
  return method === RequestMethod.GET || method === RequestMethod.HEAD;
}

/** Returns a handler's decorated parameters, in the order in which they were decorated. */
export function parametersOf(controller: Type, method: string): HandlerParameter[] {
  const byKey = Reflect.getMetadata(ROUTE_ARGS_METADATA, controller, method) as
    Record<string, RouteArgument> | undefined;
  return Object.entries(byKey ?? {}).map(([key, { index, data, factory, pipes = [], schema }]) => {
    // The key of one of Nest's own decorators is `<type>:<index>`.
    const source = factory ? 'custom' : (SOURCES[parseInt(key, 10)] ?? 'other');
    return { index, source, data, pipes, schema };
  });
}

export function parameterTypesOf(controller: Type, method: string): unknown[] {
  const prototype = controller.prototype as object;
  return (Reflect.getMetadata(PARAMTYPES_METADATA, prototype, method) ?? []) as unknown[];
}

/**
 * Changes a parameter's type metadata to `Object`, which is what pipes then see. Returns the type
 * that the compiler emitted.
 */
export function hideParameterType(prototype: object, key: string | symbol, index: number): unknown {
  const types = Reflect.getOwnMetadata(PARAMTYPES_METADATA, prototype, key) as
    unknown[] | undefined;
  if (!types) return undefined;
  const shown = types.map((type, at) => (at === index ? Object : type));
  Reflect.defineMetadata(PARAMTYPES_METADATA, shown, prototype, key);
  return types[index];
}

const ENHANCERS = {
  guards: GUARDS_METADATA,
  interceptors: INTERCEPTORS_METADATA,
  pipes: PIPES_METADATA,
};

/**
 * Returns the classes and instances that `@UseGuards()`, `@UseInterceptors()` or `@UsePipes()` put
 * on a controller or a handler.
 */
export function enhancersOf(target: object, kind: keyof typeof ENHANCERS): object[] {
  return (Reflect.getMetadata(ENHANCERS[kind], target) ?? []) as object[];
}

/**
 * The metadata key of `@RouteConfig()`. The key is copied here, because an Express app does not
 * have `@nestjs/platform-fastify` to import it from.
 */
const FASTIFY_ROUTE_CONFIG = '__fastify_route_config__';

export function addFastifyRouteConfig(handler: object, config: object): void {
  const own = Reflect.getMetadata(FASTIFY_ROUTE_CONFIG, handler) as object | undefined;
  Reflect.defineMetadata(FASTIFY_ROUTE_CONFIG, { ...own, ...config }, handler);
}

export function replaceInterceptors(target: object, interceptors: readonly object[]): void {
  Reflect.defineMetadata(INTERCEPTORS_METADATA, interceptors, target);
}
