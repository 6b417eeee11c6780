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
  const adapter =
    process.env.ADAPTER === 'fastify'
      ? new (await import('@nestjs/platform-fastify')).FastifyAdapter()
      : new (await import('@nestjs/platform-express')).ExpressAdapter();
  return NestFactory.create(AppModule, adapter, { logger });
}

export async function listen(app) {
  await app.listen(0, '127.0.0.1');
  console.log(await app.getUrl());
}
