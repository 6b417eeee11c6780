import type { IncomingMessage, ServerResponse } from 'node:http';
import { UnsupportedMediaTypeException } from '@nestjs/common';
import type { AbstractHttpAdapter } from '@nestjs/core';
import { isMultipartType } from '../../../common/text/media-type.js';
import { addFastifyRouteConfig } from '../../nest/handler-metadata.js';
import type { RawRequest } from '../exchange.js';
import { hideType, restoreType, wasTypeHidden } from '../hidden-type.js';
import { markAsLetThrough } from '../let-through.js';
import { listenAtServer, type Platform, type RouteHandlers } from '../platform.js';

/**
 * The Content-Type that a raw route's request has while Fastify chooses a parser. The parser for
 * this type reads nothing.
 */
const STAND_IN_TYPE = 'application/x-nestjs-multipart-raw';
const IS_RAW = 'nestjs-multipart:raw';
const TAKES_EMPTY = 'nestjs-multipart:takes-empty';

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
  hasContentTypeParser(type: string | RegExp): boolean;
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
    skipParsersForRawRoutes(routes) {
      const raw = routes.filter(({ isRaw }) => isRaw);
      skipParsers(fastify, raw, IS_RAW, ({ headers }) => !isMultipartType(headers['content-type']));
    },
    letEmptyThrough: (routes, isEmpty) => skipParsers(fastify, routes, TAKES_EMPTY, isEmpty),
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
 * Keeps Fastify's body parsers from reading or refusing the requests of these routes that `picks`
 * chooses, by swapping their Content-Type for `STAND_IN_TYPE` during parsing. `mark` tells the
 * routes from others. Call this function before Nest builds its routes.
 */
function skipParsers(
  fastify: FastifyInstance,
  routes: readonly RouteHandlers[],
  mark: string,
  picks: (request: IncomingMessage) => boolean,
): void {
  for (const { handler, calledHandler } of routes)
    for (const marked of [handler, calledHandler]) addFastifyRouteConfig(marked, { [mark]: true });
  if (!fastify.hasContentTypeParser(STAND_IN_TYPE))
    fastify.addContentTypeParser(STAND_IN_TYPE, readNothing);
  const hide = (
    { raw }: { raw: IncomingMessage },
    _reply: unknown,
    _payload: unknown,
    done: () => void,
  ): void => {
    if (picks(raw)) hideType(raw, STAND_IN_TYPE);
    done();
  };
  fastify.addHook('onRoute', (route) => {
    if (!route.config?.[mark]) return;
    route.preParsing = [route.preParsing ?? [], hide].flat();
    // The parser restores the Content-Type, but some requests reach no parser, such as a GET.
    route.preValidation = [restore, route.preValidation ?? []].flat();
  });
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
