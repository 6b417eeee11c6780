import type { EventEmitter } from 'node:events';
import type { ServerResponse } from 'node:http';
import type { AbstractHttpAdapter } from '@nestjs/core';
import type { RawRequest } from './exchange.js';

export interface RouteHandlers {
  readonly handler: object;
  /** The function that Nest calls: `handler`, or another library's wrapper around it. */
  readonly calledHandler: object;
}

/** What a `Platform` needs to know about a route. */
export interface PlatformRoute extends RouteHandlers {
  readonly controller: object;
  /** Whether the route takes the whole body as one file. */
  readonly isRaw: boolean;
}

export type RequestListener = (request: RawRequest, response: ServerResponse) => void;

/**
 * The start-up steps that differ between HTTP adapters. An adapter leaves out a step that it does
 * not need.
 */
export interface Platform {
  /** Lets bodies of these types reach their route, though the adapter has no parser for them. */
  letThrough?(types: RegExp): void;
  /**
   * Keeps the adapter's body parsers from reading the requests of raw routes. Call this method
   * before Nest builds its routes.
   */
  skipParsersForRawRoutes?(routes: readonly PlatformRoute[]): void;
  /**
   * Lets the requests that `isEmpty` picks reach these routes, though the adapter would refuse their
   * Content-Type. Call this method before Nest builds its routes.
   */
  letEmptyThrough?(
    routes: readonly RouteHandlers[],
    isEmpty: (request: RawRequest) => boolean,
  ): void;
  /** Calls `listener` ahead of all middleware, at least once for each request. */
  onRequest(listener: RequestListener): void;
}

/** Implements `Platform.onRequest` for any adapter that runs on one of Node's servers. */
export function listenAtServer(adapter: AbstractHttpAdapter, listener: RequestListener): void {
  const server = adapter.getHttpServer() as Partial<EventEmitter> | undefined;
  server?.prependListener?.('request', listener);
}
