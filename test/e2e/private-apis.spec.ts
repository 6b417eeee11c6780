import { expect, it } from '@jest/globals';
import { Controller, Injectable, Post, Scope, UseInterceptors } from '@nestjs/common';
import { MultipartFile } from 'nestjs-multipart';
import { adapter, startApp } from '../support/app.js';

it("knows Nest's file interceptor by what it injects", async () => {
  const { FileInterceptor } =
    adapter === 'express'
      ? await import('@nestjs/platform-express')
      : await import('@nestjs/platform-fastify/multipart');
  @Controller()
  class Both {
    @Post()
    @UseInterceptors(FileInterceptor('a'))
    route(@MultipartFile('a') _a: MultipartFile) {}
  }
  await expect(startApp({ controllers: [Both] })).rejects.toThrow(/Nest's file interceptor/);
});

it('knows a request-scoped class that no module provides', async () => {
  @Injectable({ scope: Scope.REQUEST })
  class Hook {
    afterRead() {}
  }
  @Controller()
  class Plain {
    @Post() route() {}
  }
  await expect(startApp({ controllers: [Plain], options: { converters: [Hook] } })).rejects.toThrow(
    /Hook must have the default scope/,
  );
});
