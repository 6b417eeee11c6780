import type { AbstractHttpAdapter } from '@nestjs/core';

interface FastifyInstance {
  hasContentTypeParser(type: RegExp): boolean;
  addContentTypeParser(
    type: RegExp,
    parser: (request: unknown, payload: unknown, done: (error: null) => void) => void,
  ): void;
}

const MULTIPART = /^multipart\//i;

/**
 * Fastify answers 415 for a type it has no parser for, so it gets one that reads nothing.
 * It is a pattern, which leaves the exact type free for `@fastify/multipart` to register.
 */
export function letMultipartThrough(adapter: AbstractHttpAdapter | undefined): void {
  if (adapter?.getType() !== 'fastify') return;
  const fastify = adapter.getInstance<FastifyInstance>();
  if (fastify.hasContentTypeParser(MULTIPART)) return;
  fastify.addContentTypeParser(MULTIPART, (_request, _payload, done) => done(null));
}
