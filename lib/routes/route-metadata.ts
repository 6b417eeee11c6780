import { RequestMethod, type Type } from '@nestjs/common';
import {
  GUARDS_METADATA,
  INTERCEPTORS_METADATA,
  METHOD_METADATA,
  PARAMTYPES_METADATA,
  PIPES_METADATA,
  ROUTE_ARGS_METADATA,
  SELF_DECLARED_DEPS_METADATA,
} from '@nestjs/common/constants.js';
import { RouteParamtypes } from '@nestjs/common/enums/route-paramtypes.enum.js';
import type { Declaration, DeclarationPipe } from './declaration.js';
import { markOfMethod, OPTIONS_METADATA, SKIP_METADATA } from './route-marks.js';

/** What the decorators on one route, and on its controller, say. */
export interface RouteMetadata {
  /** Such as `AlbumsController.create`. */
  readonly label: string;
  readonly controllerClass: object;
  /** The same, unless a class decorator has replaced the class. */
  readonly declaringClass: object;
  readonly method: string;
  readonly handler: object;
  /** In the order of the parameters. */
  readonly declarations: readonly Declaration[];
  readonly controller: LevelMetadata;
  readonly route: LevelMetadata;
  readonly mayHaveBody: boolean;
  readonly hasGuards: boolean;
  readonly hasBodyParameter: boolean;
  readonly hasRequestParameter: boolean;
  readonly bodyParameters: readonly BodyParameter[];
  /** Whether a parameter other than `@Body()` may read the body, as any custom decorator may. */
  readonly mayReadRawBody: boolean;
  readonly hasUploadedFileParameter: boolean;
  /** Whether one of Nest's own file interceptors reads the body. */
  readonly isReadByNest: boolean;
}

/** A `@Body()`, or with a name a `@Body('title')`. */
export interface BodyParameter {
  readonly name: string | undefined;
  readonly type: unknown;
}

interface LevelMetadata {
  readonly options: unknown;
  readonly isSkipped: boolean;
  readonly pipes: readonly unknown[];
  readonly interceptors: readonly unknown[];
}

type RouteArguments = Record<
  string,
  { index: number; data?: unknown; factory?: () => unknown; pipes?: Partial<DeclarationPipe>[] }
>;

/** Nest's file interceptors are nameless mixins, known only by the options they inject. */
const NEST_UPLOAD_TOKENS: unknown[] = ['MULTER_MODULE_OPTIONS', 'MULTIPART_MODULE_OPTIONS'];

function metadata<T>(key: string, target: object): T | undefined {
  return Reflect.getMetadata(key, target) as T | undefined;
}

export function handlerOf(controller: Type, method: string): object {
  return (controller.prototype as Record<string, object>)[method]!;
}

export function readRouteMetadata(controller: Type, method: string): RouteMetadata {
  const handler = handlerOf(controller, method);
  const declaringClass = declaringClassOf(controller, method);
  const args = (Reflect.getMetadata(ROUTE_ARGS_METADATA, declaringClass, method) ??
    {}) as RouteArguments;
  const has = (type: RouteParamtypes): boolean =>
    Object.keys(args).some((key) => key.startsWith(`${type}:`));
  const declarations = Object.values(args)
    .sort((a, b) => a.index - b.index)
    .flatMap(({ pipes }) => pipes?.[0]?.multipartDeclaration ?? []);
  const types = (Reflect.getMetadata(PARAMTYPES_METADATA, controller.prototype as object, method) ??
    []) as unknown[];
  const hasUploadedFileParameter = has(RouteParamtypes.FILE) || has(RouteParamtypes.FILES);
  return {
    label: `${controller.name}.${method}`,
    controllerClass: controller,
    declaringClass,
    method,
    handler,
    declarations,
    controller: readLevel(
      controller,
      (key) => metadata(key, controller) ?? metadata(key, declaringClass),
    ),
    route: readLevel(handler, (key) => markOfMethod(key, controller, method)),
    mayHaveBody: ![RequestMethod.GET, RequestMethod.HEAD].includes(
      metadata(METHOD_METADATA, handler)!,
    ),
    hasGuards: [controller, handler].some(
      (target) => metadata<unknown[]>(GUARDS_METADATA, target)?.length,
    ),
    hasBodyParameter: has(RouteParamtypes.BODY),
    hasRequestParameter: has(RouteParamtypes.REQUEST),
    bodyParameters: Object.entries(args)
      .filter(([key]) => key.startsWith(`${RouteParamtypes.BODY}:`))
      .map(([, { index, data }]) => ({
        name: typeof data === 'string' ? data : undefined,
        type: types[index],
      })),
    mayReadRawBody:
      has(RouteParamtypes.REQUEST) ||
      has(RouteParamtypes.RAW_BODY) ||
      Object.values(args).some(
        ({ factory, pipes }) => factory && !pipes?.[0]?.multipartDeclaration,
      ),
    hasUploadedFileParameter,
    isReadByNest: hasUploadedFileParameter || [controller, handler].some(hasNestFileInterceptor),
  };
}

/** The class on which the method's parameter decorators left their metadata. */
function declaringClassOf(controller: Type, method: string): Type {
  const inner = (controller.prototype as object).constructor as Type;
  return handlerOf(inner, method) === handlerOf(controller, method) ? inner : controller;
}

function readLevel(target: object, markOf: (key: string) => unknown): LevelMetadata {
  return {
    options: markOf(OPTIONS_METADATA),
    isSkipped: markOf(SKIP_METADATA) === true,
    pipes: metadata(PIPES_METADATA, target) ?? [],
    interceptors: metadata(INTERCEPTORS_METADATA, target) ?? [],
  };
}

function hasNestFileInterceptor(target: object): boolean {
  return (metadata<object[]>(INTERCEPTORS_METADATA, target) ?? []).some(injectsUploadOptions);
}

export function injectsUploadOptions(type: object): boolean {
  const injected = metadata<{ param: unknown }[]>(SELF_DECLARED_DEPS_METADATA, type) ?? [];
  return injected.some(({ param }) => NEST_UPLOAD_TOKENS.includes(param));
}
