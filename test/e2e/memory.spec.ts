import { buffer } from 'node:stream/consumers';
import { describe, expect, it } from '@jest/globals';
import { Controller, Inject, Post, UseGuards, type ExecutionContext } from '@nestjs/common';
import {
  Multipart,
  MultipartFile,
  MultipartFiles,
  MultipartModule,
  MultipartResolver,
  type MultipartOptions,
  type MultipartStorage,
} from 'nestjs-multipart';
import { ActiveUploads } from '../../lib/upload/active-uploads.js';
import { eventually, startApp, type TestApp } from '../support/app.js';
import { bytes, encode, field, file, KB, MB, sha256, type Part } from '../support/body.js';
import { routeOf } from '../support/forms.js';
import { RawClient } from '../support/http.js';

let app: TestApp;
let seenByGuard: number | undefined;

class ReadingGuard {
  constructor(@Inject(MultipartResolver) private readonly resolver: MultipartResolver) {}
  async canActivate(context: ExecutionContext) {
    seenByGuard = (await this.resolver.resolve(context)).field('stray')?.length;
    return true;
  }
}

@Controller()
class MemoryController {
  @Post() async many(@MultipartFiles('f') files: MultipartFile[]) {
    const hashes = await Promise.all(files.map(async (each) => sha256(await each.bytes())));
    return { onDisk: app.tempFiles().length, inMemory: app.budgets().memory, hashes };
  }
  @Post('one') one(@MultipartFile('f') _file: MultipartFile) {}
  @Post('guarded') @UseGuards(ReadingGuard) guarded(@MultipartFile('f') _file: MultipartFile) {}
}

async function start(options: MultipartOptions = {}) {
  app = await startApp({
    controllers: [MemoryController],
    modules: (tempDir) => [MultipartModule.forRoot({ tempDir, ...options })],
  });
  return app;
}

async function stallAfter(size: number, path: string, parts: Part[]) {
  const body = encode(parts);
  const client = await RawClient.post(app.port, path, body.length);
  await client.write(body.subarray(0, size));
  return { client, finish: () => client.write(body.subarray(size)).then(() => client.answer()) };
}

describe('on default settings', () => {
  it.each([
    [[16 * MB], 0, 16 * MB],
    [[16 * MB + 1], 1, 0],
    [[100 * KB, 20 * MB, 3 * MB], 1, 100 * KB + 3 * MB],
    [[10 * MB, 10 * MB], 1, 10 * MB],
  ])(
    'files of %j bytes leave %i on disk and %i bytes in memory',
    async (sizes, onDisk, inMemory) => {
      await start();
      const body = encode(sizes.map((size) => file('f', size)));
      const hashes = sizes.map((size) => sha256(bytes(size)));
      for (const sent of [body, [body]])
        expect((await app.send('/', { body: sent })).body).toEqual({ onDisk, inMemory, hashes });
    },
  );

  it('a file that Content-Length shows cannot fit goes straight to disk', async () => {
    await start();
    const { client } = await stallAfter(1000, '/one', [file('f', 20 * MB)]);
    await eventually(() => expect(app.tempFiles()).toHaveLength(1));
    expect(app.budgets().memory).toBe(0);
    client.destroy();
  });
});

it('lets stalled clients push others to disk, and no further', async () => {
  await start({ sharedMemorySize: '2mb' });
  const stalled = await stallAfter(1.5 * MB, '/', [file('f', 1.75 * MB)]);
  await eventually(() => expect(app.budgets().memory).toBeGreaterThan(1.4 * MB));
  expect((await app.post('/', [file('f', MB)])).body).toMatchObject({
    onDisk: 1,
    hashes: [sha256(bytes(MB))],
  });
  stalled.client.destroy();
  await eventually(() => expect(app.budgets().memory).toBe(0));
  expect((await app.post('/', [file('f', MB)])).body).toMatchObject({ onDisk: 0 });
});

it('answers 503 past maxConcurrentUploads, before a byte is read', async () => {
  await start({ maxConcurrentUploads: 1 });
  const first = await stallAfter(100, '/', [file('f', KB)]);
  await eventually(() => expect(app.budgets().places).toBe(1));
  const second = await RawClient.post(app.port, '/', KB);
  expect(await second.answer()).toMatchObject({
    status: 503,
    head: expect.stringMatching(/retry-after: 1/i),
    body: { code: 'SERVER_BUSY' },
  });
  second.destroy();
  expect((await first.finish()).status).toBe(201);
  first.client.destroy();
  expect((await app.post('/', [file('f')])).status).toBe(201);
});

it('takes the shared options on the module only', async () => {
  const onRoute = [Multipart({ sharedMemorySize: 1 })];
  await expect(routeOf([MultipartFile('f')], { onRoute })).rejects.toThrow(
    /belongs in MultipartModule/,
  );
});

describe('a large field that no parameter reads', () => {
  const parts = [field('stray', 'x'.repeat(MB)), file('f', KB)];

  it('is not held while the request goes on', async () => {
    await start();
    const { client, finish } = await stallAfter(MB + 500, '/one', parts);
    await eventually(() => expect(app.budgets().memory).toBeGreaterThan(0));
    const [upload] = (app.nest.get(ActiveUploads) as any).active;
    const reading = upload.readForm();
    expect((await finish()).status).toBe(201);
    client.destroy();
    await expect(reading.then((form: any) => form.field('stray'))).rejects.toThrow(/was not kept/);
  });

  it('is there for a guard and for a policy, and still under the limits', async () => {
    await start();
    await app.post('/guarded', parts);
    expect(seenByGuard).toBe(MB);
    expect((await app.post('/one', [field('stray', 'x'.repeat(MB + 1)), file('f')])).status).toBe(
      413,
    );
    await start({
      policy: { acceptFile: (_file, fields) => fields.field('stray')!.length === MB },
    });
    expect((await app.post('/one', parts)).status).toBe(201);
  });
});

it('joins the chunks of a file that trickles into a storage', async () => {
  let chunks = 0;
  let content: Buffer | undefined;
  const storage: MultipartStorage = {
    async store(stream) {
      content = await buffer(
        stream.on('data', () => {
          chunks++;
        }),
      );
      return { location: 'a', open: () => stream, remove: async () => {} };
    },
  };
  await start({ storage });
  const body = encode([file('f', 2000)]);
  const client = await RawClient.post(app.port, '/one', body.length);
  for (const byte of body)
    await client.write(Buffer.of(byte)).then(() => new Promise(setImmediate));
  expect([(await client.answer()).status, chunks, content]).toEqual([201, 1, bytes(2000)]);
  client.destroy();
});

it('never changes bytes that a handler has kept, when their memory is used again', async () => {
  const kept: Buffer[][] = [];
  const keep = {
    transform: async (each: MultipartFile) =>
      void kept.push([...(await each.stream().toArray())], [await each.bytes()]),
  };
  const route = await routeOf([MultipartFile('f', keep)], { options: { maxInMemorySize: '16mb' } });
  const contents = [bytes(2 * MB + 1), Buffer.alloc(2 * MB - 1, 'b')];
  for (const content of contents) await route.form(file('f', content));
  expect(kept.map((chunks) => sha256(Buffer.concat(chunks)))).toEqual(
    contents.flatMap((each) => Array(2).fill(sha256(each))),
  );
});
