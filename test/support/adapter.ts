/** A spec that imports this runs on both adapters in `npm test`; see jest.config.js. */
export const adapter: 'express' | 'fastify' = (globalThis as any).ADAPTER;
