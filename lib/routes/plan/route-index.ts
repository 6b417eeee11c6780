import type { ExecutionContext } from '@nestjs/common';
import type { Route } from './route.js';

/** Tracing agents hand Nest a wrapper in place of the handler, but copy its metadata. */
const METHOD_MARK = 'nestjs-multipart:method';

interface ControllerRoutes {
  readonly byHandler: Map<unknown, Route>;
  readonly byMethod: Map<unknown, Route>;
}

/** Finds the route of a request, whatever has wrapped its controller or its handler. */
export class RouteIndex {
  private readonly controllers = new Map<unknown, ControllerRoutes>();

  /** A route takes the place of an earlier one for the same method. */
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
    // Behind a class decorator's Proxy, Nest 10 and 11 name the class inside.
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
      // A wrapper without metadata may have been given the method's name, which no minifier changes.
      routes.byMethod.get(Reflect.getOwnMetadata(METHOD_MARK, handler) ?? handler.name)
    );
  }

  routesOf(controller: object): Route[] {
    return [...(this.controllers.get(controller)?.byMethod.values() ?? [])];
  }
}
