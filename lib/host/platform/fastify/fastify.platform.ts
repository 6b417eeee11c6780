import type { ServerResponse } from 'node:http';
import type { AbstractHttpAdapter } from '@nestjs/core';
import type { RawRequest } from '../exchange.js';
import { markAsLetThrough } from '../let-through.js';
import { listenAtServer, type Platform } from '../platform.js';
import { skipFastifyParsers } from './raw-routes.js';

interface FastifyInstance {
  hasContentTypeParser(type: RegExp): boolean;
  addContentTypeParser(
    type: RegExp,
    parser: (request: object, payload: unknown, done: (error: null) => void) => void,
  ): void;
  addHook(
    name: 'onRequest',
    hook: (request: { raw: RawRequest }, reply: { raw: ServerResponse }, done: () => void) => void,
  ): void;
}

export function fastifyPlatform(adapter: AbstractHttpAdapter): Platform {
  const fastify = adapter.getInstance<FastifyInstance>();
  return {
    // Fastify answers 415 for a type that it has no parser for, so it gets one that reads nothing.
    // `types` is a pattern, which leaves the exact type free for a plugin such as `@fastify/multipart`.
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
      // On `localhost`, Fastify runs a second server, for the other kind of address.
      fastify.addHook('onRequest', (request, reply, done) => {
        listener(request.raw, reply.raw);
        done();
      });
    },
  };
}
