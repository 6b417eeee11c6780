import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it } from '@jest/globals';
import { Controller, Global, Module, Post } from '@nestjs/common';
import { MultipartFiles, MultipartModule, type StoredMultipartFile } from 'nestjs-multipart';
import { memoryStorage } from 'nestjs-multipart/testing';
import { eventually, startApp } from '../support/app.js';
import { file } from '../support/body.js';
import { Latch } from '../support/echo.js';

// test/neighbours does the same with BullMQ, and a real SIGTERM.
it.each([
  ['before ours', false],
  ['after ours', false],
  ['before ours', true],
  ['after ours', true],
])('callbacks end before a module %s (global: %s) shuts down', async (place, isGlobal) => {
  const steps: string[] = [];
  const handler = new Latch();
  @Module({})
  class Queue {
    onApplicationShutdown() {
      steps.push('closed');
    }
  }
  if (isGlobal) Global()(Queue);
  @Controller()
  class Files {
    @Post() async save(@MultipartFiles('f') files: StoredMultipartFile[]) {
      for (const each of files) each.onKept(() => sleep(50).then(() => steps.push('job')));
      await handler.wait();
    }
  }
  const ours = MultipartModule.forRoot({ storage: memoryStorage() });
  const app = await startApp({
    controllers: [Files],
    modules: () => (place === 'before ours' ? [Queue, ours] : [ours, Queue]),
  });
  const answer = app.post('/', [file('f'), file('f'), file('f')]);
  await handler.reached;
  const closing = app.close();
  await eventually(() => expect(app.nest.getHttpServer().listening).toBe(false));
  handler.open();
  expect((await answer).status).toBe(201);
  await closing;
  expect(steps).toEqual(['job', 'job', 'job', 'closed']);
});
