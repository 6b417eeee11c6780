import type { Scope, Type } from '@nestjs/common';
import {
  PROPERTY_DEPS_METADATA,
  SCOPE_OPTIONS_METADATA,
  SELF_DECLARED_DEPS_METADATA,
} from '@nestjs/common/constants.js';

const UPLOAD_OPTIONS: unknown[] = ['MULTER_MODULE_OPTIONS', 'MULTIPART_MODULE_OPTIONS'];

/** The tokens of a class's `@Inject()`s, in its constructor and on its properties. */
export function injectedTokensOf(type: object): unknown[] {
  const properties = (Reflect.getMetadata(PROPERTY_DEPS_METADATA, type) ?? []) as {
    type: unknown;
  }[];
  return [...constructorTokensOf(type), ...properties.map((property) => property.type)];
}

/** Nest's file interceptors are nameless mixins, known only by the options they inject. */
export function isFileInterceptor(type: object): boolean {
  return constructorTokensOf(type).some((token) => UPLOAD_OPTIONS.includes(token));
}

/** What `@Injectable()` says. `ModuleRef.introspect()` knows only the classes that a module provides. */
export function declaredScopeOf(type: Type): Scope | undefined {
  return (Reflect.getMetadata(SCOPE_OPTIONS_METADATA, type) as { scope?: Scope } | undefined)
    ?.scope;
}

function constructorTokensOf(type: object): unknown[] {
  const injected = (Reflect.getMetadata(SELF_DECLARED_DEPS_METADATA, type) ?? []) as {
    param: unknown;
  }[];
  return injected.map(({ param }) => param);
}
