import { UnsupportedMediaTypeException, type ExecutionContext } from '@nestjs/common';
import type { AbstractHttpAdapter } from '@nestjs/core';
import { Exchange, requestOf } from './exchange.js';
import { RequestSlot } from './request-slot.js';

interface FastifyInstance {
  hasContentTypeParser(type: RegExp): boolean;
  addContentTypeParser(
    type: RegExp,
    parser: (request: object, payload: unknown, done: (error: null) => void) => void,
  ): void;
}

/** Set when Fastify took the request only thanks to our parser. */
const IS_LET_THROUGH = new RequestSlot<true>('isLetThrough');

/**
 * Fastify answers 415 for a type it has no parser for, so it gets one that reads nothing.
 * It is a pattern, which leaves the exact type free for a plugin such as `@fastify/multipart`.
 */
export function letThrough(adapter: AbstractHttpAdapter | undefined, types: RegExp): void {
  if (adapter?.getType() !== 'fastify') return;
  const fastify = adapter.getInstance<FastifyInstance>();
  if (fastify.hasContentTypeParser(types)) return;
  fastify.addContentTypeParser(types, (request, _payload, done) => {
    IS_LET_THROUGH.set(request, true);
    done(null);
  });
}

/** Gives the answer that Fastify would have given without our parser, unless the body was read. */
export function refuseOnFastify(context: ExecutionContext): void {
  if (!IS_LET_THROUGH.get(requestOf(context))) return;
  if (!new Exchange(context).isBodyConsumed) throw new UnsupportedMediaTypeException();
}
