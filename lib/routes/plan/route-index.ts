import type { ExecutionContext } from '@nestjs/common';
import type { Route } from './route.js';

/**
 * The metadata key under which a handler carries its method's name. Tracing agents give Nest a
 * wrapper in place of the handler, but copy the handler's metadata to the wrapper.
 */
const METHOD_MARK = 'nestjs-multipart:method';

interface ControllerRoutes {
  readonly byHandler: Map<unknown, Route>;
  readonly byMethod: Map<unknown, Route>;
}

/** Finds the route of a request, whatever has wrapped its controller or its handler. */
export class RouteIndex {
  private readonly controllers = new Map<unknown, ControllerRoutes>();

  /** Adds a route, replacing any earlier route for the same controller method. */
  add(route: Route): void {
    const routes = this.controllers.get(route.controller) ?? {
      byHandler: new Map(),
      byMethod: new Map(),
    };
    routes.byMethod.set(route.method, route);
    for (const handler of [route.handler, route.calledHandler]) {
      routes.byHandler.set(handler, route);
      Reflect.defineMetadata(METHOD_MARK, route.method, handler);
    }
    this.controllers.set(route.controller, routes);
    // Index the route under its declaring class too. If a class decorator has wrapped the
    // controller in a Proxy, Nest 10 and 11 return the inner class from `context.getClass()`.
    this.controllers.set(
      route.declaringClass,
      this.controllers.get(route.declaringClass) ?? routes,
    );
  }

  find(context: ExecutionContext): Route | undefined {
    const routes = this.controllers.get(context.getClass());
    if (!routes) return undefined;
    const handler = context.getHandler();
    return (
      routes.byHandler.get(handler) ??
      // Fall back to the method's name. A wrapper without metadata may have been given that name,
      // and minifiers do not rename methods.
      routes.byMethod.get(Reflect.getOwnMetadata(METHOD_MARK, handler) ?? handler.name)
    );
  }

  routesOf(controller: object): Route[] {
    return [...(this.controllers.get(controller)?.byMethod.values() ?? [])];
  }
}
