import assert from 'node:assert';
import { ConsoleLogger } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { PromisesModule, serve } from './promises.module.js';

// The first app has other enhancers, another platform and another folder, and stays open.
const { DIRECTORY, OTHER_DIRECTORY } = process.env;
process.env.DIRECTORY = OTHER_DIRECTORY;
const first = await NestFactory.create(PromisesModule, { logger: false });
first.useGlobalInterceptors({ intercept: (_context, next) => next.handle() });
await first.listen(0, '127.0.0.1');
const body = new FormData();
body.append('file', new Blob(['first']));
assert.equal((await fetch(`${await first.getUrl()}/kept`, { method: 'POST', body })).status, 201);

process.env.DIRECTORY = DIRECTORY;
await serve(
  await NestFactory.create(PromisesModule, new FastifyAdapter(), { logger: new ConsoleLogger() }),
);
