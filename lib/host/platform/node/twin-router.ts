import type { IncomingMessage } from 'node:http';
import { FOREIGN_ROUTE, type Destination } from '../skip-parser-middleware.js';

/** What stands in for a request while the twin routes it. */
interface Probe {
  readonly method: string | undefined;
  readonly url: string | undefined;
  /** The route at which the probe has stopped, and the way on to the next one that matches. */
  stop?: { destinations: Destination[]; next: () => void };
}

type Handler = (probe: Probe, response: object, next: () => void) => void;

interface RouteTable {
  readonly routes: readonly { method: string | null; path: string }[];
}

/** The router of `NodeAdapter`. */
export interface NodeRouter {
  readonly stack: { table?: RouteTable }[];
  readonly routeTableOptions: object;
  use(middleware: Handler): unknown;
  route(method: string | null, path: string, handler: Handler): unknown;
  handle(probe: Probe, response: object, done: () => void): void;
}

type NodeRouterClass = new (finalHandler: () => void, options: object) => NodeRouter;

const doNothing = (): void => undefined;

/**
 * A second router with the paths of the app's, but none of its middleware or handlers. The twin
 * tells where a request will go by the router's own rules for decoding and for the most specific
 * path, so we keep no copy of those rules.
 */
export class TwinRouter {
  private readonly twin: NodeRouter;

  /** Copies the routes that `router` has, and follows those that it gets later. */
  constructor(router: NodeRouter, routesBehind: (handler: object) => Destination[]) {
    this.twin = new (router.constructor as NodeRouterClass)(doNothing, router.routeTableOptions);
    for (const { table } of router.stack) if (table) this.copy(table);
    const route = router.route.bind(router);
    router.route = (method, path, handler) => {
      const known = routesBehind(handler);
      this.add(method, path, known.length > 0 ? known : [FOREIGN_ROUTE]);
      return route(method, path, handler);
    };
  }

  /** Gives the routes that match a request, in the order that the router tries them. */
  *destinationsOf({ method, url }: IncomingMessage): Generator<Destination> {
    const probe: Probe = { method, url };
    this.twin.handle(probe, {}, doNothing);
    for (let stop = probe.stop; stop; stop = probe.stop) {
      yield* stop.destinations;
      probe.stop = undefined;
      stop.next();
    }
  }

  private copy({ routes }: RouteTable): void {
    for (const { method, path } of routes) this.add(method, path, [FOREIGN_ROUTE]);
    // A middleware ends a table, so that these routes come before later ones, however specific.
    this.twin.use((_probe, _response, next) => next());
  }

  private add(method: string | null, path: string, destinations: Destination[]): void {
    this.twin.route(method, path, (probe, _response, next) => {
      probe.stop = { destinations, next };
    });
  }
}
