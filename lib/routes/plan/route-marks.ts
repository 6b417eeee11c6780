import type { Type } from '@nestjs/common';

export const OPTIONS_METADATA = 'nestjs-multipart:options';
export const SKIP_METADATA = 'nestjs-multipart:skip';

/**
 * Creates a decorator that sets metadata, like Nest's `SetMetadata`. On a method, the value is also
 * stored under the method's name, since a decorator above ours may replace the function and drop
 * the function's metadata.
 */
export function mark(key: string, value: unknown): ClassDecorator & MethodDecorator {
  return (target: object, method?: string | symbol, descriptor?: PropertyDescriptor): void => {
    Reflect.defineMetadata(key, value, (descriptor?.value as object | undefined) ?? target);
    if (method !== undefined) Reflect.defineMetadata(key, value, target, method);
  };
}

/**
 * Returns the value that `mark()` set on a controller method. A method that overrides another does
 * not inherit the other's value.
 */
export function markOfMethod(key: string, controller: Type, method: string): unknown {
  let owner = controller.prototype as Record<string, object>;
  while (!Object.hasOwn(owner, method)) owner = Object.getPrototypeOf(owner) as typeof owner;
  return Reflect.getMetadata(key, owner[method]!) ?? Reflect.getOwnMetadata(key, owner, method);
}
