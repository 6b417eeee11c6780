import type { IncomingMessage, ServerResponse } from 'node:http';
import { UnsupportedMediaTypeException } from '@nestjs/common';
import type { AbstractHttpAdapter } from '@nestjs/core';
import { isMultipartType } from '../../../common/text/media-type.js';
import { addFastifyRouteConfig } from '../../nest/handler-metadata.js';
import type { RawRequest } from '../exchange.js';
import { hideType, restoreType, wasTypeHidden } from '../hidden-type.js';
import { markAsLetThrough } from '../let-through.js';
import { listenAtServer, type Platform, type PlatformRoute } from '../platform.js';

/**
 * The Content-Type that a raw route's request has while Fastify chooses a parser. The parser for
 * this type reads nothing.
 */
const STAND_IN_TYPE = 'application/x-nestjs-multipart-raw';
const IS_RAW = 'nestjs-multipart:raw';

type Step = (
  request: { raw: IncomingMessage },
  other: unknown,
  done: (error?: Error | null) => void,
) => void;

interface RouteOptions {
  config?: Record<string, unknown>;
  preParsing?: unknown;
  preValidation?: unknown;
}

interface FastifyInstance {
  hasContentTypeParser(type: RegExp): boolean;
  addContentTypeParser(type: string | RegExp, parser: Step): void;
  addHook(
    name: 'onRequest',
    hook: (request: { raw: RawRequest }, reply: { raw: ServerResponse }, done: () => void) => void,
  ): void;
  addHook(name: 'onRoute', hook: (route: RouteOptions) => void): void;
}

export function fastifyPlatform(adapter: AbstractHttpAdapter): Platform {
  const fastify = adapter.getInstance<FastifyInstance>();
  return {
    // Fastify answers 415 for a type that it has no parser for, so register a parser that reads
    // nothing. `types` is a pattern, which leaves the exact type free for a plugin such as
    // `@fastify/multipart`.
    letThrough(types) {
      if (fastify.hasContentTypeParser(types)) return;
      fastify.addContentTypeParser(types, (request, _payload, done) => {
        markAsLetThrough(request);
        done(null);
      });
    },
    skipParsersForRawRoutes: (routes) => skipFastifyParsers(adapter, routes),
    onRequest(listener) {
      listenAtServer(adapter, listener);
      // On `localhost`, Fastify runs a second server for the other IP version. `listenAtServer()`
      // misses that server's requests, so a hook reports them too.
      fastify.addHook('onRequest', (request, reply, done) => {
        listener(request.raw, reply.raw);
        done();
      });
    },
  };
}

/**
 * Keeps Fastify's body parsers from reading the requests of raw routes, by swapping their
 * Content-Type for `STAND_IN_TYPE` during parsing. Call this function before Nest builds its
 * routes.
 */
function skipFastifyParsers(adapter: AbstractHttpAdapter, routes: readonly PlatformRoute[]): void {
  for (const { isRaw, handler, calledHandler } of routes) {
    if (!isRaw) continue;
    for (const marked of [handler, calledHandler])
      addFastifyRouteConfig(marked, { [IS_RAW]: true });
  }
  const fastify = adapter.getInstance<FastifyInstance>();
  fastify.addContentTypeParser(STAND_IN_TYPE, readNothing);
  fastify.addHook('onRoute', (route) => {
    if (!route.config?.[IS_RAW]) return;
    route.preParsing = [route.preParsing ?? [], hide].flat();
    // The parser restores the Content-Type, but some requests reach no parser, such as a GET.
    route.preValidation = [restore, route.preValidation ?? []].flat();
  });
}

function hide(
  { raw }: { raw: IncomingMessage },
  _reply: unknown,
  _payload: unknown,
  done: () => void,
): void {
  if (!isMultipartType(raw.headers['content-type'])) hideType(raw, STAND_IN_TYPE);
  done();
}

const restore: Step = ({ raw }, _reply, done) => {
  restoreType(raw);
  done();
};

const readNothing: Step = ({ raw }, _payload, done) => {
  restoreType(raw);
  // Refuse the stand-in type unless we set it, since a client may send it to any route.
  done(wasTypeHidden(raw) ? null : new UnsupportedMediaTypeException());
};
