import { AsyncLocalStorage } from 'node:async_hooks';
import { mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from '@jest/globals';
import {
  Controller,
  Inject,
  Injectable,
  Post,
  Res,
  StreamableFile,
  UseGuards,
  type CallHandler,
  type ExecutionContext,
} from '@nestjs/common';
import {
  Multipart,
  MultipartEvents,
  MultipartFile,
  MultipartResolver,
  type MultipartOptions,
} from 'nestjs-multipart';
import { race, from, map } from 'rxjs';
import { eventually, startApp, useApp, type AppSetup } from '../support/app.js';
import { bytes, encode, field, file, MB, sha256 } from '../support/body.js';
import { EchoController, Latch } from '../support/echo.js';
import { RawClient } from '../support/http.js';

const big = file('f', 3 * MB);
const hash = sha256(big.content);
const als = new AsyncLocalStorage<string>();
let latch: Latch;
let lateRead: Promise<string> | undefined;

@Injectable()
class TokenGuard {
  constructor(@Inject(MultipartResolver) private readonly resolver: MultipartResolver) {}

  async canActivate(context: ExecutionContext) {
    if (!this.resolver.isMultipart(context.switchToHttp().getRequest())) return false;
    const form = await this.resolver.resolve(context);
    return form === (await this.resolver.resolve(context)) && form.field('token') === 'good';
  }
}

@Injectable()
class ForgivingGuard {
  constructor(@Inject(MultipartResolver) private readonly resolver: MultipartResolver) {}

  async canActivate(context: ExecutionContext) {
    await this.resolver.resolve(context).catch(() => undefined);
    await latch?.wait();
    return true;
  }
}

@Controller()
class LifecycleController {
  @Post('throw') throw(@MultipartFile('f') _file: MultipartFile) {
    throw new Error('handler');
  }
  @Post('pipe') pipe(
    @MultipartFile('f', {}, { transform: () => Promise.reject(new Error('pipe')) }) _file: never,
  ) {}
  @Post('denied')
  @UseGuards({ canActivate: () => false })
  denied(@MultipartFile('f') _file: MultipartFile) {}
  @Post('token')
  @UseGuards(TokenGuard)
  async token(@MultipartFile('f', { maxSize: 3 * MB }) upload: MultipartFile) {
    return sha256(await upload.bytes());
  }
  @Post('guard-only')
  @UseGuards(TokenGuard)
  guardOnly() {}
  @Post('forgiving')
  @UseGuards(ForgivingGuard)
  @Multipart({ limits: { maxFileSize: 3 * MB } })
  forgiving(@MultipartFile('f') upload: MultipartFile) {
    lateRead = upload.bytes().then(sha256);
  }
  @Post('slow-guard')
  @UseGuards({ canActivate: () => latch.wait().then(() => true) })
  slowGuard(@MultipartFile('f') _file: MultipartFile) {}
  @Post('stream-back') streamBack(@MultipartFile('f') upload: MultipartFile) {
    return new StreamableFile(upload.stream());
  }
  @Post('slow') slow(@MultipartFile('f') upload: MultipartFile) {
    lateRead = latch.wait().then(async () => sha256(await upload.bytes()));
    return lateRead;
  }
  @Post('wait') wait(@MultipartFile('f') _file: MultipartFile) {
    return latch.wait();
  }
  @Post('answer-first') answerFirst(
    @MultipartFile('f') upload: MultipartFile,
    @Res() response: any,
  ) {
    response.send('early');
    return this.slow(upload);
  }
  @Post('context') context(@MultipartFile('f') _file: MultipartFile) {
    return als.getStore();
  }
}

const setup = (options?: MultipartOptions): AppSetup => ({
  controllers: [LifecycleController, EchoController],
  options,
});

describe('temp files', () => {
  const app = useApp(setup());

  it.each([
    ['/throw', 500],
    ['/pipe', 500],
    ['/denied', 403],
    ['/token', 403],
    ['/guard-only', 403],
  ])('are gone after %s answers %i', async (path, status) => {
    expect((await app.post(path, [big])).status).toBe(status);
    await app.expectClean();
  });

  it('last until a StreamableFile of them is sent', async () => {
    const answer = await app.post('/stream-back', [file('f', 20 * MB)]);
    expect(sha256(answer.raw)).toBe(sha256(bytes(20 * MB)));
  });

  it('cost no listener warning while they are sent', async () => {
    let isOverLimit = false;
    app.nest.getHttpServer().prependOnceListener('request', (_request: unknown, response: any) =>
      response.on('newListener', (name: string) => {
        isOverLimit ||= response.listenerCount(name) >= response.getMaxListeners();
      }),
    );
    expect((await app.post('/stream-back', [big])).status).toBe(201);
    expect(isOverLimit).toBe(false);
  });

  it('are gone when the client leaves during that download', async () => {
    const body = encode([file('f', 24 * MB)]);
    const client = await RawClient.post(app.port, '/stream-back', body.length);
    await client.write(body);
    await new Promise((resolve) => client.socket.once('data', resolve));
    client.destroy();
    await app.expectClean();
  });

  it.each(['/slow', '/answer-first'])('last while %s runs on without a client', async (path) => {
    latch = new Latch();
    const body = encode([big]);
    const client = await RawClient.post(app.port, path, body.length);
    await client.write(body);
    await latch.reached;
    client.destroy();
    await client.closed;
    await app.post('/sizes', []);
    latch.open();
    expect(await lateRead).toBe(hash);
  });

  it('are gone when a pipelined request loses its connection', async () => {
    latch = new Latch();
    const [first, second] = [encode([file('f')]), encode([big])];
    const client = await RawClient.post(app.port, '/slow', first.length);
    await client.write(first);
    await client.head('/sizes', second.length);
    await client.write(second);
    await eventually(() => expect(app.tempFiles()).toHaveLength(1));
    client.destroy();
    await app.expectClean();
    latch.open();
  });

  it('last while a handler runs on after an outer interceptor gave up on it', async () => {
    latch = new Latch();
    const impatient = {
      intercept: (_context: unknown, next: CallHandler) =>
        race(next.handle(), from(latch.reached).pipe(map(() => 'gave up'))),
    };
    const own = await startApp({
      ...setup(),
      providers: [{ provide: 'APP_INTERCEPTOR', useValue: impatient }],
    });
    expect((await own.post('/slow', [big])).body).toBe('gave up');
    latch.open();
    expect(await lateRead).toBe(hash);
  });

  it('that cannot be removed are logged, and the response stands', async () => {
    const app = await startApp(setup());
    latch = new Latch();
    const answer = app.post('/wait', [big]);
    await latch.reached;
    const path = join(app.tempDir, app.tempFiles()[0]!);
    rmSync(path);
    mkdirSync(path);
    latch.open();
    expect((await answer).status).toBe(201);
    await eventually(() =>
      expect(app.logs).toContainEqual(expect.stringMatching(/^error Could not clean/)),
    );
    rmSync(path, { recursive: true });
  });
});

describe('a guard that reads the form', () => {
  const app = useApp(setup());

  it('shares it with the handler', async () => {
    expect((await app.post('/token', [big, field('token', 'good')])).body).toBe(hash);
    expect((await app.post('/guard-only', [big, field('token', 'good')])).status).toBe(201);
  });

  it("is under the route's limits", async () => {
    expect((await app.post('/token', [file('f', 3 * MB + 1)])).body.code).toBe('FILE_TOO_LARGE');
  });

  it('cannot make a failure go away', async () => {
    latch = new Latch();
    latch.open();
    expect((await app.post('/forgiving', [file('f', 3 * MB + 1)])).body.code).toBe(
      'FILE_TOO_LARGE',
    );
  });

  it('does not lead to a handler without files when the client leaves meanwhile', async () => {
    [latch, lateRead] = [new Latch(), undefined];
    const body = encode([big]);
    const client = await RawClient.post(app.port, '/forgiving', body.length);
    await client.write(body);
    await latch.reached;
    client.destroy();
    await app.expectClean();
    latch.open();
    await app.post('/sizes', []);
    expect(lateRead).toBeUndefined();
  });
});

describe('a disconnect', () => {
  it('at any byte leaves nothing behind and nothing unhandled', async () => {
    const app = await startApp(setup({ maxInMemorySize: 0 }));
    const events: string[] = [];
    app.nest
      .get(MultipartEvents)
      .subscribe((event) => events.push('code' in event ? event.code : event.type));
    const body = encode([field('a', '1'), file('f', 40), file('g', 40)]);
    for (let at = 0; at < body.length; at++) {
      const client = await RawClient.post(app.port, '/sizes', body.length);
      await client.write(body.subarray(0, at));
      if (at % 2) client.socket.resetAndDestroy();
      else client.destroy();
    }
    expect((await app.post('/sizes', [big])).body).toEqual([3 * MB]);
    const count = (name: string) => events.filter((each) => each === name).length;
    await eventually(() => expect(count('UPLOAD_ABORTED')).toBe(count('started') - 1));
    expect(count('started')).toBeGreaterThan(body.length / 3);
    expect(app.logs.filter((line) => !line.startsWith('debug'))).toEqual([]);
  });

  it('before the interceptor runs does not hold up the shutdown', async () => {
    const app = await startApp(setup());
    latch = new Latch();
    const client = await RawClient.post(app.port, '/slow-guard', 5 * MB);
    await latch.reached;
    client.destroy();
    await app.post('/sizes', []);
    latch.open();
    await app.close();
    expect(app.logs).toEqual([]);
  });
});

describe('the temp folder', () => {
  it('is made again if it was deleted', async () => {
    const app = await startApp(setup());
    rmSync(app.tempDir, { recursive: true });
    expect((await app.post('/sizes', [big])).body).toEqual([3 * MB]);
  });

  it('gives a 500 without its path if it is unusable, and logs the cause', async () => {
    const app = await startApp(setup({ tempDir: '/dev/null/secret' }));
    const { body, raw } = await app.post('/sizes', [big]);
    expect(body).toMatchObject({ statusCode: 500, code: 'STORAGE_FAILED', part: 'f' });
    expect(raw.toString()).not.toContain('secret');
    expect(app.logs).toContainEqual(expect.stringMatching(/^error Could not store.*ENOTDIR/));
  });
});

describe('a shutdown', () => {
  it('answers uploads under way with 503, ends drains, and leaves nothing', async () => {
    const app = await startApp(setup());
    const body = encode([big]);
    const uploading = await RawClient.post(app.port, '/sizes', body.length);
    await uploading.write(body.subarray(0, 2 * MB));
    const refused = await RawClient.post(app.port, '/sizes', 101 * MB);
    await refused.answer();
    await eventually(() => expect(app.tempFiles()).toHaveLength(1));
    await app.close();
    expect(app.tempFiles()).toEqual([]);
    expect((await uploading.answer()).body.code).toBe('SERVER_CLOSING');
    await Promise.all([uploading.closed, refused.closed]);
  });

  it('lets a running handler finish with its files', async () => {
    const app = await startApp(setup());
    latch = new Latch();
    const answer = app.post('/slow', [big]);
    await latch.reached;
    const closing = app.close();
    await eventually(() => expect(app.nest.getHttpServer().listening).toBe(false));
    latch.open();
    expect((await answer).body).toBe(hash);
    await closing;
    expect(app.tempFiles()).toEqual([]);
  });
});

it('carries AsyncLocalStorage context to the handler', async () => {
  const app = await startApp({
    ...setup(),
    configure: (nest) =>
      nest.use((request: any, _: unknown, next: () => void) => als.run(request.headers.id, next)),
  });
  const ids = ['a', 'b', 'c', 'd'];
  const answers = await Promise.all(
    ids.map((id) => app.post('/context', [big], { headers: { id } })),
  );
  expect(answers.map(({ body }) => body)).toEqual(ids);
});
