import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from '@jest/globals';
import {
  Controller,
  Module,
  Post,
  UseInterceptors,
  type CallHandler,
  type NestInterceptor,
} from '@nestjs/common';
import { APP_INTERCEPTOR } from '@nestjs/core';
import {
  diskStorage,
  MultipartEvents,
  MultipartFile,
  MultipartModule,
  StoredMultipartFile,
} from 'nestjs-multipart';
import { catchError, concatMap, from, lastValueFrom, map, of, race, retry, throwError } from 'rxjs';
import { eventually, filesIn, scratchDir, startApp } from '../support/app.js';
import { encode, file } from '../support/body.js';
import { startChild } from '../support/child-app.js';
import { Latch } from '../support/echo.js';
import { RawClient, send } from '../support/http.js';

const WAYS = [
  'the root module',
  'a module before ours',
  'a module after ours',
  'useGlobalInterceptors',
  '@UseInterceptors on the controller',
  '@UseInterceptors on the route',
] as const;
type Way = (typeof WAYS)[number];
type Handler = (upload: MultipartFile) => unknown;

/** An app whose one key holds 'old', with the interceptors registered in one way. An upload also replaces `earlier`. */
async function start(way: Way, interceptors: NestInterceptor[], handler: Handler) {
  const directory = scratchDir();
  writeFileSync(join(directory, 'key'), 'old');
  writeFileSync(join(directory, 'earlier'), 'earlier');
  const endings: string[] = [];
  const only = (chosen: Way) => (way === chosen ? interceptors : []);
  const providers = (chosen: Way) =>
    only(chosen).map((useValue) => ({ provide: APP_INTERCEPTOR, useValue }));
  @Module({ providers: providers('a module before ours') })
  class Before {}
  @Module({ providers: providers('a module after ours') })
  class After {}
  @Controller()
  @UseInterceptors(...only('@UseInterceptors on the controller'))
  class Files {
    @Post()
    @UseInterceptors(...only('@UseInterceptors on the route'))
    save(@MultipartFile('f') upload: StoredMultipartFile) {
      upload.replaces('earlier');
      upload.onKept(() => endings.push('onKept'));
      return handler(upload);
    }
  }
  const storage = diskStorage({ directory, key: () => 'key' });
  const app = await startApp({
    controllers: [Files],
    providers: providers('the root module'),
    modules: (tempDir) => [Before, MultipartModule.forRoot({ tempDir, storage }), After],
    configure: (nest) => nest.useGlobalInterceptors(...only('useGlobalInterceptors')),
  });
  app.nest
    .get(MultipartEvents)
    .subscribe(({ type }) => /completed|failed/.test(type) && endings.push(type));
  return {
    app,
    post: () => app.post('/', [file('f', 'new')]),
    /** The content under the key, and the events, once everything has ended. */
    async result({ isInDoubt = false } = {}) {
      await app.close();
      expect(filesIn(directory).sort()).toEqual(
        endings.includes('completed') && !isInDoubt ? ['key'] : ['earlier', 'key'],
      );
      return [readFileSync(join(directory, 'key'), 'utf8'), ...endings];
    },
  };
}

const KEPT = ['new', 'completed', 'onKept'];
const ROLLED_BACK = ['old', 'failed'];
const succeeds = () => 'saved';
const throws = () => Promise.reject(new Error('handler'));
const around = (wrap: (next: CallHandler) => any): NestInterceptor => ({
  intercept: (_context, next) => wrap(next),
});
const envelope = around((next) => next.handle().pipe(catchError(() => of('error envelope'))));
const failingCommit = around((next) =>
  next.handle().pipe(concatMap(() => Promise.reject(new Error('COMMIT')))),
);
const asyncFailingCommit = around(async (next) => {
  await lastValueFrom(next.handle());
  throw new Error('COMMIT');
});
const throwingAtOnce = around((next) => next.handle().pipe(map(() => JSON.parse('{'))));

describe.each(WAYS)('with an interceptor in %s', (way) => {
  it.each<[string, NestInterceptor[], Handler, number, string[]]>([
    ['nothing fails', [around((next) => next.handle())], succeeds, 201, KEPT],
    ['the handler throws under an envelope', [envelope], throws, 201, ROLLED_BACK],
    ['a COMMIT fails', [failingCommit], succeeds, 500, ROLLED_BACK],
    ['an async COMMIT fails', [asyncFailingCommit], succeeds, 500, ROLLED_BACK],
    ['an operator throws', [throwingAtOnce], succeeds, 500, ROLLED_BACK],
    ['a COMMIT fails under an envelope', [envelope, failingCommit], succeeds, 201, ROLLED_BACK],
  ])('when %s', async (_title, interceptors, handler, status, result) => {
    const run = await start(way, interceptors, handler);
    expect((await run.post()).status).toBe(status);
    expect(await run.result()).toEqual(result);
  });

  it('when a stored answer is replayed', async () => {
    const run = await start(way, [around(() => of('replayed'))], succeeds);
    expect((await run.post()).body).toBe('replayed');
    // Outside ours, it answers before an upload has begun.
    expect([['old'], ROLLED_BACK]).toContainEqual(await run.result());
  });

  it('when a second try succeeds', async () => {
    const handlers = [throws, succeeds];
    const run = await start(way, [around((next) => next.handle().pipe(retry(1)))], () =>
      handlers.shift()!(),
    );
    expect((await run.post()).body).toBe('saved');
    expect(await run.result()).toEqual(KEPT);
  });

  describe.each<[string, (next: CallHandler, timer: Promise<never>) => unknown]>([
    ['unsubscribes', (next, timer) => race(next.handle(), from(timer))],
    [
      'races a promise',
      async (next, timer) => of(await Promise.race([lastValueFrom(next.handle()), timer])),
    ],
  ])('when a timeout %s', (_kind, giveUp) => {
    it.each([
      ['returns', succeeds, KEPT],
      ['throws', throws, ROLLED_BACK],
    ])('and the handler then reads its file and %s', async (_end, end, result) => {
      const latch = new Latch();
      let read: string | undefined;
      const timeout = around((next) =>
        giveUp(
          next,
          latch.reached.then(() => lastValueFrom(throwError(() => new Error('late')))),
        ),
      );
      const run = await start(way, [timeout], async (upload) => {
        await latch.wait();
        read = await upload.text();
        return end();
      });
      expect((await run.post()).status).toBe(500);
      await run.app.send('/other');
      latch.open();
      expect([await run.result({ isInDoubt: true }), read]).toEqual([result, 'new']);
    });
  });

  it.each([
    ['succeeds', succeeds, KEPT],
    ['fails', throws, ROLLED_BACK],
  ])('when the client leaves, and a COMMIT then %s', async (_end, commit, result) => {
    const latch = new Latch();
    const slow = around((next) => next.handle().pipe(concatMap(() => latch.wait().then(commit))));
    const run = await start(way, [slow], succeeds);
    const body = encode([file('f', 'new')]);
    const client = await RawClient.post(run.app.port, '/', body.length);
    await client.write(body);
    await latch.reached;
    client.destroy();
    await client.closed;
    await run.app.send('/other');
    latch.open();
    expect(await run.result()).toEqual(result);
  });
});

describe.each(['interceptor', 'decorator'])(
  'with the transaction of nestjs-cls in its %s',
  (place) => {
    it.each([
      [
        'an owner who exists',
        1,
        201,
        { content: 'new', files: ['key'], rows: 1, endings: ['completed', 'onKept'] },
      ],
      [
        'a deferred constraint that fails',
        2,
        500,
        { content: 'old', files: ['earlier', 'key'], rows: 0, endings: ['failed'] },
      ],
    ])('the files agree with the COMMIT for %s', async (_title, owner, status, state) => {
      const directory = scratchDir();
      for (const key of ['key', 'earlier']) writeFileSync(join(directory, key), 'old');
      const command = [process.execPath, '--no-warnings', 'test/apps/transactional-app.js'];
      const { port } = await startChild(command, {
        DIRECTORY: directory,
        TRANSACTION: place,
      });
      const answer = await send(port, `/?owner=${owner}`, { body: encode([file('f', 'new')]) });
      expect(answer.status).toBe(status);
      await eventually(async () => expect((await send(port, '/')).body).toEqual(state));
    });
  },
);
