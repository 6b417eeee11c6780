import type { ExecutionContext } from '@nestjs/common';

/**
 * Express swaps the prototype of each request and response. V8 then gives every one a hidden class
 * of its own, so that each later use of a property misses the inline caches. Once a property has been
 * deleted, an object is a dictionary, and those do share a class.
 */
export function shareHiddenClassesOnExpress(context: ExecutionContext): void {
  const request = context.getArgByIndex<{ res?: unknown }>(0);
  const response = context.getArgByIndex<{ req?: unknown }>(1);
  if (!response || request.res !== response) return;
  if (Reflect.deleteProperty(request, 'res')) request.res = response;
  const { req } = response;
  if (req && Reflect.deleteProperty(response, 'req')) response.req = req;
}
