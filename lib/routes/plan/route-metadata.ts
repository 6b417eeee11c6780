import type { Type } from '@nestjs/common';
import type { StandardSchema } from '../../common/interfaces/standard-schema.interface.js';
import { isStandardSchema } from '../../common/options/option-readers.js';
import {
  enhancersOf,
  handlerOf,
  isGetOrHead,
  parametersOf,
  parameterTypesOf,
  type HandlerParameter,
} from '../../host/nest/handler-metadata.js';
import { isFileInterceptor } from '../../host/nest/injection-metadata.js';
import { schemaOfClass } from '../dto/inspect-schema.js';
import type { Declaration, DeclarationPipe, TransactionPipe } from './declaration.js';
import { markOfMethod, OPTIONS_METADATA, SKIP_METADATA } from './route-marks.js';

/** The metadata that decorators have set on one route and on its controller. */
export interface RouteMetadata {
  /** The route's name in messages, such as `AlbumsController.create`. */
  readonly label: string;
  readonly controller: object;
  /**
   * The class that holds the parameter metadata: `controller`, unless a class decorator has
   * replaced the class.
   */
  readonly declaringClass: object;
  readonly method: string;
  readonly handler: object;
  /** The declarations of our parameter decorators, in the order of the parameters. */
  readonly declarations: readonly Declaration[];
  readonly ofController: TargetMetadata;
  readonly ofMethod: TargetMetadata;
  /** Whether a request to the route may have a body. False for GET and HEAD. */
  readonly mayHaveBody: boolean;
  readonly hasGuards: boolean;
  readonly hasBodyParameter: boolean;
  readonly hasRequestParameter: boolean;
  /**
   * Whether the handler has `@Res()` or `@Next()`, through which it may respond after returning.
   */
  readonly hasResponseParameter: boolean;
  readonly hasTransactionParameter: boolean;
  readonly bodyParameters: readonly BodyParameter[];
  /**
   * Whether a parameter other than `@Body()` may read the body: `@Req()`, `@RawBody()`, or a custom
   * decorator that is not ours.
   */
  readonly mayReadRawBody: boolean;
  readonly hasUploadedFileParameter: boolean;
  /** Whether the body is left to Nest: the route has a file interceptor or `@UploadedFile()`. */
  readonly isReadByNest: boolean;
}

/** A `@Body()` parameter. `name` is the decorator's argument, as in `@Body('title')`. */
export interface BodyParameter {
  readonly name: string | undefined;
  readonly type: unknown;
  /** The schema from `@Body({ schema })`, or else that of the parameter's class. */
  readonly schema: StandardSchema | undefined;
}

interface TargetMetadata {
  readonly options: unknown;
  readonly isSkipped: boolean;
  readonly pipes: readonly unknown[];
  readonly interceptors: readonly unknown[];
}

export function readRouteMetadata(controller: Type, method: string): RouteMetadata {
  const handler = handlerOf(controller, method);
  const declaringClass = declaringClassOf(controller, method);
  const parameters = parametersOf(declaringClass, method);
  const from = (source: HandlerParameter['source']): HandlerParameter[] =>
    parameters.filter((parameter) => parameter.source === source);
  const has = (source: HandlerParameter['source']): boolean => from(source).length > 0;
  const declarations = [...parameters]
    .sort((a, b) => a.index - b.index)
    .flatMap((parameter) => declarationOf(parameter) ?? []);
  const types = parameterTypesOf(controller, method);
  const allOf = (kind: 'guards' | 'interceptors'): object[] =>
    [controller, handler].flatMap((target) => enhancersOf(target, kind));
  return {
    label: `${controller.name}.${method}`,
    controller,
    declaringClass,
    method,
    handler,
    declarations,
    ofController: readTargetMetadata(
      controller,
      (key) => Reflect.getMetadata(key, controller) ?? Reflect.getMetadata(key, declaringClass),
    ),
    ofMethod: readTargetMetadata(handler, (key) => markOfMethod(key, controller, method)),
    mayHaveBody: !isGetOrHead(handler),
    hasGuards: allOf('guards').length > 0,
    hasBodyParameter: has('body'),
    hasRequestParameter: has('request'),
    hasResponseParameter: has('response'),
    hasTransactionParameter: parameters.some(isTransaction),
    bodyParameters: from('body').map(({ index, data, schema }) => ({
      name: typeof data === 'string' ? data : undefined,
      type: types[index],
      schema: isStandardSchema(schema) ? schema : schemaOfClass(Object(types[index]) as object),
    })),
    mayReadRawBody:
      has('request') ||
      has('raw-body') ||
      from('custom').some((each) => !declarationOf(each) && !isTransaction(each)),
    hasUploadedFileParameter: has('uploaded-file'),
    isReadByNest: has('uploaded-file') || allOf('interceptors').some(isFileInterceptor),
  };
}

function declarationOf({ pipes }: HandlerParameter): Declaration | undefined {
  return (pipes[0] as Partial<DeclarationPipe> | undefined)?.multipartDeclaration;
}

function isTransaction({ pipes }: HandlerParameter): boolean {
  return (pipes[0] as Partial<TransactionPipe> | undefined)?.isFileTransaction === true;
}

/** Returns the class on which the method's parameter decorators stored their metadata. */
function declaringClassOf(controller: Type, method: string): Type {
  const inner = (controller.prototype as object).constructor as Type;
  return handlerOf(inner, method) === handlerOf(controller, method) ? inner : controller;
}

function readTargetMetadata(target: object, markOf: (key: string) => unknown): TargetMetadata {
  return {
    options: markOf(OPTIONS_METADATA),
    isSkipped: markOf(SKIP_METADATA) === true,
    pipes: enhancersOf(target, 'pipes'),
    interceptors: enhancersOf(target, 'interceptors'),
  };
}
