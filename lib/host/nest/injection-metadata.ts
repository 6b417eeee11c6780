import type { Scope, Type } from '@nestjs/common';
import {
  PROPERTY_DEPS_METADATA,
  SCOPE_OPTIONS_METADATA,
  SELF_DECLARED_DEPS_METADATA,
} from '@nestjs/common/constants.js';

const UPLOAD_OPTIONS: unknown[] = ['MULTER_MODULE_OPTIONS', 'MULTIPART_MODULE_OPTIONS'];

/**
 * Returns the tokens of a class's `@Inject()` decorators, in its constructor and on its properties.
 */
export function injectedTokensOf(type: object): unknown[] {
  const properties = (Reflect.getMetadata(PROPERTY_DEPS_METADATA, type) ?? []) as {
    type: unknown;
  }[];
  return [...constructorTokensOf(type), ...properties.map((property) => property.type)];
}

/**
 * Whether a class is one of Nest's file interceptors, such as `FileInterceptor()`. Those are
 * nameless mixins, so they are recognized by the options token that they inject.
 */
export function isFileInterceptor(type: object): boolean {
  return constructorTokensOf(type).some((token) => UPLOAD_OPTIONS.includes(token));
}

/**
 * Returns the scope that a class's `@Injectable()` declares. Unlike `ModuleRef.introspect()`, this
 * also works for a class that no module provides.
 */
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
