import { once } from 'node:events';
import { afterEach, describe, expect, it, jest } from '@jest/globals';
import { Controller, Post, Res } from '@nestjs/common';
import {
  Multipart,
  MultipartEvents,
  MultipartFile,
  type MultipartOptions,
  type MultipartStorage,
} from 'nestjs-multipart';
import { memoryStorage } from 'nestjs-multipart/testing';
import { eventually, startApp } from '../support/app.js';
import { file } from '../support/body.js';
import { createFolder } from '../support/folders.js';
import { routeOf } from '../support/forms.js';
import { itSettlesBeforeItAnswers } from '../support/frozen-apps.js';
import { slowToSettle } from '../support/slow-storage.js';

afterEach(() => void jest.restoreAllMocks());

describe('on Lambda, with a disk', () => itSettlesBeforeItAnswers(createFolder));

@Controller()
class FilesController {
  @Post('empty')
  empty(@MultipartFile('f') _file: MultipartFile) {}

  @Post('json')
  json(@MultipartFile('f') { size }: MultipartFile) {
    return { size };
  }

  @Post('late')
  async late(@MultipartFile('f') _file: MultipartFile, @Res() response: any) {
    const sent = once(response.raw ?? response, 'finish');
    response.send('early');
    await sent;
  }

  @Post('throws')
  throws(@MultipartFile('f') _file: MultipartFile, @Res() response: any) {
    response.send('sent');
    throw new Error('after the answer');
  }
}

async function start(options: MultipartOptions, env: object = {}) {
  jest.replaceProperty(process, 'env', { ...env });
  const steps: string[] = [];
  const storage = slowToSettle(steps);
  const app = await startApp({ controllers: [FilesController], options: { storage, ...options } });
  async function post(path: string) {
    const answer = await app.post(path, [file('f', 3)]);
    steps.push('answered');
    return answer;
  }
  return { ...app, steps, post };
}

it.each([
  [{}, { AWS_LAMBDA_FUNCTION_NAME: 'a' }],
  [{}, { VERCEL: '1' }],
  [{}, { K_SERVICE: 'a' }],
  [{ serverless: true }, {}],
])('is on for the options %j and the environment %j', async (options, env) => {
  const app = await start(options, env);
  app.nest.get(MultipartEvents).subscribe(({ type }) => app.steps.push(type));
  await app.post('/json');
  expect(app.steps.slice(-3)).toEqual(['completed', 'kept', 'answered']);
});

it.each([
  [{}, {}],
  [{}, { VERCEL: '' }],
  [{ serverless: false }, { VERCEL: '1' }],
])('is off for the options %j and the environment %j', async (options, env) => {
  const real = memoryStorage();
  let keep!: () => void;
  const keeping = new Promise<void>((resolve) => {
    keep = resolve;
  });
  const storage: MultipartStorage = {
    store: async (...args) => ({ ...(await real.store(...args)), keep: () => keeping }),
  };
  const app = await start({ ...options, storage }, env);
  expect((await app.post('/json')).status).toBe(201);
  keep();
});

it.each(['/empty', '/json', '/throws'])('changes nothing about the answer of %s', async (path) => {
  const answerOf = async (serverless: boolean) => {
    const { status, headers, body } = await (await start({ serverless })).post(path);
    return { status, headers: { ...headers, date: '' }, body };
  };
  expect(await answerOf(true)).toEqual(await answerOf(false));
});

it('rolls back before the answer of a handler that throws after it has answered', async () => {
  const app = await start({ serverless: true });
  await app.post('/throws');
  expect(app.steps).toEqual(['removed', 'answered']);
});

it('answers, with a warning, for a handler that waits for its own answer', async () => {
  const app = await start({ serverless: true });
  expect((await app.post('/late')).body).toBe('early');
  expect(app.logs).toEqual([expect.stringMatching(/^warn FilesController.late .*still running/)]);
  await eventually(() => expect(app.steps).toContain('kept'));
});

it('belongs on the module', async () => {
  const onRoute = [Multipart({ serverless: true })];
  await expect(routeOf([MultipartFile('f')], { onRoute })).rejects.toThrow(/belongs in/);
});
