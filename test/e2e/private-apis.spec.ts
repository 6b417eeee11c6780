import { expect, it } from '@jest/globals';
import { Controller, Injectable, Post, Scope, UseInterceptors } from '@nestjs/common';
import { DocumentBuilder } from '@nestjs/swagger';
import { MultipartFile, RequestPart } from 'nestjs-multipart';
import { createMultipartDocument } from 'nestjs-multipart/swagger';
import { createZodDto } from 'nestjs-zod';
import { z } from 'zod';
import { importFileInterceptors } from '../support/adapter.js';
import { startApp } from '../support/app.js';

it("knows Nest's file interceptor by what it injects", async () => {
  const { FileInterceptor } = await importFileInterceptors();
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

it('leaves a class of nestjs-zod to describe itself as a component', async () => {
  class Meta extends createZodDto(z.object({ title: z.string() })) {}
  @Controller()
  class Posts {
    @Post() create(@RequestPart('meta') _meta: Meta) {}
  }
  const { nest } = await startApp({ controllers: [Posts] });
  const { paths, components } = await createMultipartDocument(nest, new DocumentBuilder().build());
  expect(JSON.stringify(paths)).toContain('"meta":{"$ref":"#/components/schemas/Meta"}');
  expect(components!.schemas!.Meta).toMatchObject({ properties: { title: { type: 'string' } } });
});
