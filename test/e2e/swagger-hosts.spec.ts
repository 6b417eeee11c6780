import { expect, it } from '@jest/globals';
import { Controller, Get, Module, Post } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { DocumentBuilder } from '@nestjs/swagger';
import { FileDownload, MultipartModule, RequestPart } from 'nestjs-multipart';
import { createMultipartDocument } from 'nestjs-multipart/swagger';
import { createAdapter, startApp } from '../support/app.js';

const config = new DocumentBuilder().build();
const download = () => FileDownload.fromBuffer(Buffer.from('content'));

it('names preview mode, in which there are no options to read', async () => {
  @Module({ imports: [MultipartModule.forRoot()] })
  class Previewed {}
  const app = await NestFactory.create(Previewed, await createAdapter(), {
    preview: true,
    logger: false,
  });
  await expect(createMultipartDocument(app, config)).rejects.toThrow(/preview mode/);
});

it('describes a download whose handler a decorator has wrapped', async () => {
  const Timed: MethodDecorator = (_target, _key, descriptor: PropertyDescriptor) => {
    const original = descriptor.value;
    descriptor.value = () => original();
  };
  @Controller()
  class Files {
    @Get() @Timed typed(): FileDownload {
      return download();
    }
  }
  const app = await startApp({ controllers: [Files] });
  const { paths } = await createMultipartDocument(app.nest, config);
  expect(paths['/']!.get!.responses[200]).toHaveProperty(['content', 'application/octet-stream']);
  await app.send('/');
  expect(app.logs).toEqual([]);
});

it('warns once when a route sends a download that the document does not show', async () => {
  @Controller()
  class Files {
    @Get() untyped() {
      return download();
    }
  }
  const app = await startApp({ controllers: [Files] });
  await app.send('/');
  expect(app.logs).toEqual([]);
  await createMultipartDocument(app.nest, config);
  await app.send('/');
  await app.send('/');
  expect(app.logs).toEqual([expect.stringMatching(/^warn Files.untyped .*@ApiOkResponse/)]);
});

it('describes a part as an object if its JSON Schema cannot be written as JSON', async () => {
  const schema = {
    '~standard': {
      version: 1,
      vendor: 'test',
      validate: (value: unknown) => ({ value }),
      jsonSchema: { input: () => ({ type: 'object', examples: [{ id: 1n }] }) },
    },
  } as const;
  @Controller()
  class Posts {
    @Post() create(@RequestPart('meta', { schema }) _meta: object) {}
  }
  const { nest } = await startApp({ controllers: [Posts] });
  const { paths } = await createMultipartDocument(nest, config);
  expect(JSON.stringify(paths)).toContain('"meta":{"type":"object"}');
});
