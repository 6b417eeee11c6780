import { check } from './check.js';

void Promise.all(['express', 'fastify'].map(check)).then((results) =>
  console.log(`${process.version}: ${results.join(', ')}`),
);
