/** A spec that imports this runs on every adapter in `npm test`; see jest.config.js. */
export const adapter: 'express' | 'fastify' | 'node' = (globalThis as any).ADAPTER;

/** Imports the package that has Nest's own file interceptors for the adapter. */
export function importFileInterceptors(): Promise<any> {
  if (adapter === 'express') return import('@nestjs/platform-express');
  if (adapter === 'node') return import('@nestjs/platform-node');
  return import('@nestjs/platform-fastify/multipart');
}
