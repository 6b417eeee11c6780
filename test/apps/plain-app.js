// For apps that run without a compiler, on the built library.
import { Controller, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';

/** `routes`: by method name, the method's decorator and then one for each parameter. */
export function decorate(controller, routes) {
  const { prototype } = controller;
  for (const [name, [route, ...parameters]] of Object.entries(routes)) {
    parameters.forEach((parameter, index) => parameter(prototype, name, index));
    route(prototype, name, Object.getOwnPropertyDescriptor(prototype, name));
  }
  Controller()(controller);
  return controller;
}

export async function createApp(metadata, logger = false) {
  class AppModule {}
  Module(metadata)(AppModule);
  return NestFactory.create(AppModule, await createAdapter(process.env.ADAPTER), { logger });
}

async function createAdapter(name) {
  if (name === 'fastify') return new (await import('@nestjs/platform-fastify')).FastifyAdapter();
  if (name === 'node') return new (await import('@nestjs/platform-node')).NodeAdapter();
  return new (await import('@nestjs/platform-express')).ExpressAdapter();
}

export async function listen(app) {
  await app.listen(0, '127.0.0.1');
  console.log(await app.getUrl());
}
