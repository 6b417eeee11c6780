import type { Type } from '@nestjs/common';
import {
  INTERCEPTORS_METADATA,
  ROUTE_ARGS_METADATA,
  SELF_DECLARED_DEPS_METADATA,
} from '@nestjs/common/constants.js';
import { RouteParamtypes } from '@nestjs/common/enums/route-paramtypes.enum.js';
import type { Declaration, DeclarationPipe } from './declaration.js';

export const OPTIONS_METADATA = 'nestjs-multipart:options';
export const SKIP_METADATA = 'nestjs-multipart:skip';

/** What the decorators on one route, and on its controller, say. */
export interface RouteMetadata {
  /** Such as `AlbumsController.create`. */
  readonly label: string;
  readonly handler: object;
  /** In the order of the parameters. */
  readonly declarations: readonly Declaration[];
  readonly controller: LevelMetadata;
  readonly route: LevelMetadata;
  readonly hasBodyParameter: boolean;
  readonly hasRequestParameter: boolean;
  /** Whether one of Nest's own file interceptors reads the body. */
  readonly isReadByNest: boolean;
}

interface LevelMetadata {
  readonly options: unknown;
  readonly isSkipped: boolean;
}

type RouteArguments = Record<string, { index: number; pipes?: Partial<DeclarationPipe>[] }>;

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
  const args = (Reflect.getMetadata(ROUTE_ARGS_METADATA, controller, method) ??
    {}) as RouteArguments;
  const has = (type: RouteParamtypes): boolean =>
    Object.keys(args).some((key) => key.startsWith(`${type}:`));
  const declarations = Object.values(args)
    .sort((a, b) => a.index - b.index)
    .flatMap(({ pipes }) => pipes?.[0]?.multipartDeclaration ?? []);
  return {
    label: `${controller.name}.${method}`,
    handler,
    declarations,
    controller: readLevel(controller),
    route: readLevel(handler),
    hasBodyParameter: has(RouteParamtypes.BODY),
    hasRequestParameter: has(RouteParamtypes.REQUEST),
    isReadByNest:
      has(RouteParamtypes.FILE) ||
      has(RouteParamtypes.FILES) ||
      [controller, handler].some(hasNestFileInterceptor),
  };
}

function readLevel(target: object): LevelMetadata {
  return {
    options: metadata(OPTIONS_METADATA, target),
    isSkipped: metadata(SKIP_METADATA, target) === true,
  };
}

function hasNestFileInterceptor(target: object): boolean {
  return (metadata<object[]>(INTERCEPTORS_METADATA, target) ?? [])
    .flatMap((type) => metadata<{ param: unknown }[]>(SELF_DECLARED_DEPS_METADATA, type) ?? [])
    .some(({ param }) => NEST_UPLOAD_TOKENS.includes(param));
}
