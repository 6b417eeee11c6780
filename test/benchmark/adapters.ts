import type { AbstractHttpAdapter } from '@nestjs/core';

export async function createAdapter(name: string): Promise<AbstractHttpAdapter> {
  if (name === 'fastify') return new (await import('@nestjs/platform-fastify')).FastifyAdapter();
  if (name === 'node') return new (await import('@nestjs/platform-node')).NodeAdapter();
  return new (await import('@nestjs/platform-express')).ExpressAdapter();
}

/** Imports the package that has Nest's own file interceptors for an adapter. */
export function importFileInterceptors(name: string): Promise<any> {
  return import(`@nestjs/platform-${name === 'fastify' ? 'fastify/multipart' : name}`);
}
