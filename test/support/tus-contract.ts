import { readFileSync } from 'node:fs';
import { Readable } from 'node:stream';
import { expect, it, jest } from '@jest/globals';
import { MultipartEvents, type FileStorage } from 'nestjs-multipart';
import { filter, firstValueFrom } from 'rxjs';
import { Upload, type UploadOptions } from 'tus-js-client';
import { eventually } from './app.js';
import { KB, MB, sha256 } from './body.js';
import { Latch } from './echo.js';
import { keysIn } from './file-storage-contract.js';
import { inPieces, intercepted, noise, startTusApp, tokenOf, type TusApp } from './tus-app.js';

const DAY = 24 * 3600 * 1000;

export const isPiece = (name: string) => /\/\d{16}-/.test(name);

/** Resolves once the app has read that much of one request. Call it before the request. */
export const hasRead = (app: TusApp, size: number) =>
  firstValueFrom(
    app.nest
      .get(MultipartEvents)
      .pipe(filter((event) => event.type === 'progress' && event.bytesRead >= size)),
  );

/** Resolves once a request of the app has failed. Call it before that request ends. */
export const hasFailed = (app: TusApp) =>
  firstValueFrom(app.nest.get(MultipartEvents).pipe(filter(({ type }) => type === 'failed')));

export function withTusJs(
  app: { port: number },
  content: Buffer | Readable,
  options: UploadOptions = {},
) {
  return new Promise<string>((resolve, onError) => {
    const upload = new Upload(content, {
      endpoint: `http://127.0.0.1:${app.port}/uploads`,
      headers: { 'x-user': 'ada' },
      onSuccess: () => resolve(upload.url!),
      onError,
      ...options,
    });
    upload.start();
  });
}

export async function expectFile(app: TusApp, url: string, content: Buffer) {
  const { body } = await app.redeem(url);
  expect(body).toMatchObject({ size: content.length, hash: sha256(content) });
  await eventually(async () => expect(await app.staged()).toEqual([]));
  return body;
}

/** What holds on every storage. Apps that share one stand for instances behind a balancer. */
export function itResumesUploads(create: () => Promise<FileStorage> | FileStorage) {
  /** An instance whose first write of a piece waits at the storage's door. */
  async function startSlowWriter(storage: FileStorage) {
    const latch = new Latch();
    const slow = intercepted(storage, async (method, [name], call) => {
      if (method === 'write' && isPiece(name)) await latch.wait();
      return call();
    });
    return { latch, slow: await startTusApp(slow) };
  }

  it.each([
    ['in one request', 21 * MB + 5, undefined],
    ['in chunks of 6 MB', 13 * MB, 6 * MB],
    ['in small chunks', 6 * MB, 700 * KB],
    ['of one byte', 1, undefined],
    ['that is empty', 0, undefined],
  ])('takes a file %s from tus-js-client', async (_title, size, chunkSize) => {
    const storage = await create();
    const app = await startTusApp(storage);
    const content = noise(size);
    const metadata = { filename: 'Größe 1.bin', filetype: 'video/mp4' };
    const url = await withTusJs(app, content, { metadata, ...(chunkSize && { chunkSize }) });
    const file = await expectFile(app, url, content);
    expect(file).toMatchObject({ originalFilename: 'Größe 1.bin', contentType: 'video/mp4' });
    expect(await keysIn(storage)).toEqual([file.key]);
    expect((await app.redeem(url)).body.code).toBe('INVALID_UPLOAD_TOKEN');
    expect(app.logs).toEqual([]);
  });

  it.each([
    { uploadDataDuringCreation: true },
    { uploadDataDuringCreation: true, chunkSize: 5 * MB },
    { uploadLengthDeferred: true, chunkSize: 5 * MB },
  ])('takes a file from tus-js-client with %j', async (options) => {
    const app = await startTusApp(await create());
    const content = noise(6 * MB);
    const source = options.uploadLengthDeferred
      ? Readable.from([content], { objectMode: false })
      : content;
    await expectFile(app, await withTusJs(app, source, { ...options, retryDelays: null }), content);
  });

  it('finishes an upload that 5467e4f began, in the layout that it has', async () => {
    const fixture = readFileSync(new URL('../fixtures/resumable-1.json', import.meta.url), 'utf8');
    const { url, text, entries } = JSON.parse(fixture);
    const storage = await create();
    for (const [name, bytes] of Object.entries<string>(entries))
      await storage.stagingArea!.write(name, Readable.from([Buffer.from(bytes)]));
    const app = await startTusApp(storage);
    const content = Buffer.from(text);
    await app.sendFrom(url, await app.offsetOf(url), content, [5]);
    expect((await app.staged()).filter((name) => !isPiece(name))).toEqual([
      expect.stringMatching(/resumable-1$/),
    ]);
    expect((await expectFile(app, url, content)).originalFilename).toBe('begun é.txt');
  });

  it.each(['the same', 'another'])(
    'lets the live request win on %s instance, when a dead one is stored meanwhile',
    async (instance) => {
      const storage = await create();
      const first = await startTusApp(storage);
      const second = instance === 'another' ? await startTusApp(storage) : first;
      const content = noise(9000);
      const url = await first.create(content.length);
      const reading = hasRead(first, 1000);
      const dead = await first.begin(url, 0, 9000, content.subarray(0, 1000));
      await reading;
      const offset = await second.offsetOf(url);
      const [resuming, ending] = [hasRead(second, 1), hasFailed(first)];
      const live = await second.begin(url, offset, 9000 - offset, content.subarray(offset, 3000));
      await resuming;
      dead.destroy();
      await ending;
      await live.write(content.subarray(3000));
      expect((await live.answer()).status).toBe(204);
      live.destroy();
      await expectFile(second, url, content);
    },
  );

  it('takes the offset that HEAD gave, though a dead request has been stored since', async () => {
    const app = await startTusApp(await create());
    const content = noise(9000);
    const url = await app.create(content.length);
    const [reading, ending] = [hasRead(app, 1000), hasFailed(app)];
    const dead = await app.begin(url, 0, 9000, content.subarray(0, 1000));
    await reading;
    const offset = await app.offsetOf(url);
    dead.destroy();
    await ending;
    await expectFile(app, await app.sendFrom(url, offset, content, [10, 10]), content);
  });

  it('lets one of twenty PATCHes at once win, and stores its bytes alone', async () => {
    const storage = await create();
    const app = await startTusApp(storage);
    const url = await app.create(MB);
    const contents = Array.from({ length: 20 }, () => noise(MB));
    const answers = await Promise.all(contents.map((content) => app.patch(url, 0, content)));
    const statuses = answers.map(({ status }) => status);
    expect([...statuses].sort()).toEqual([204, ...Array(19).fill(409)]);
    const entries = await Promise.all(
      (await app.staged()).map((n) => storage.stagingArea!.stat(n)),
    );
    expect(entries.reduce((sum, entry) => sum + entry!.size, 0)).toBeLessThan(MB + KB);
    await expectFile(app, url, contents[statuses.indexOf(204)]!);
  });

  it('gives the true offset after a piece has been emptied', async () => {
    const storage = await create();
    const app = await startTusApp(storage);
    const content = noise(9000);
    const url = await (await startTusApp(inPieces(storage))).upload(content, [3000, 3000]);
    await storage.stagingArea!.write(
      (await app.staged()).filter(isPiece).sort()[1]!,
      Readable.from([]),
    );
    expect(await app.offsetOf(url)).toBe(3000);
    await expectFile(app, await app.sendFrom(url, 3000, content), content);
  });

  it('lets instances take turns, with chunks of any size', async () => {
    const storage = await create();
    const apps = [await startTusApp(storage), await startTusApp(storage)];
    const content = noise(19 * MB);
    const url = await apps[0]!.create(content.length);
    let offset = 0;
    for (const [turn, size] of [6 * MB, 3, 2 * MB, 5 * MB, 6 * MB - 3].entries()) {
      const chunk = content.subarray(offset, offset + size);
      expect((await apps[turn % 2]!.patch(url, offset, chunk)).status).toBe(204);
      expect((await apps[(turn + 1) % 2]!.patch(url, offset, chunk)).status).toBe(409);
      offset += size;
    }
    await expectFile(apps[1]!, url, content);
  });

  it('keeps what came before the connection was cut', async () => {
    const app = await startTusApp(await create());
    const content = noise(200 * KB);
    const url = await app.create(content.length);
    const reading = hasRead(app, 1000);
    const client = await app.begin(url, 0, content.length, content.subarray(0, 1000));
    await reading;
    client.destroy();
    await eventually(async () => expect(await app.offsetOf(url)).toBe(1000));
    await expectFile(app, await app.sendFrom(url, 1000, content), content);
  });

  it.each(['64kb', '16mb'])('cuts a chunked body into pieces, with %s of memory', async (size) => {
    const app = await startTusApp(await create(), { options: { maxInMemorySize: size } });
    const content = noise(11 * MB);
    const url = await app.create(content.length);
    await app.patch(url, 0, [content.subarray(0, 9), content.subarray(9, 7 * MB)]);
    await expectFile(app, await app.sendFrom(url, 7 * MB, content), content);
    expect(app.logs).toEqual([]);
  });

  it('drops a stalled PATCH that ends after the client has resumed elsewhere', async () => {
    const storage = await create();
    const [first, second] = [await startTusApp(storage), await startTusApp(storage)];
    const content = noise(9000);
    const url = await first.create(content.length);
    const reading = hasRead(first, 1000);
    const stalled = await first.begin(url, 0, 5000, noise(1000));
    await reading;
    await second.sendFrom(url, await second.offsetOf(url), content, [3000]);
    await stalled.write(noise(4000));
    expect((await stalled.answer()).body).toMatchObject({ statusCode: 409 });
    stalled.destroy();
    await expectFile(second, url, content);
  });

  it.each([[2000], [3000], [5000], [9000]])(
    'is not harmed by a write of %i bytes that lands after the client has resumed elsewhere',
    async (size) => {
      const storage = await create();
      const { latch, slow } = await startSlowWriter(storage);
      const app = await startTusApp(storage);
      const content = noise(9000);
      const url = await app.create(content.length);
      const late = slow.patch(url, 0, content.subarray(0, size));
      await latch.reached;
      await app.sendFrom(url, 0, content, [3000, 3000]);
      latch.open();
      expect((await late).status).toBe(204);
      expect(await app.offsetOf(url)).toBe(9000);
      await expectFile(app, url, content);
    },
  );

  it.each([[2000], [3000], [5000], [9000]])(
    'refuses the token if such a write of %i bytes ends in another byte',
    async (size) => {
      const storage = await create();
      const { latch, slow } = await startSlowWriter(storage);
      const app = await startTusApp(storage);
      const content = noise(9000);
      const other = Buffer.from(content.subarray(0, size));
      other[size - 1]! ^= 1;
      const url = await app.create(content.length);
      const late = slow.patch(url, 0, other);
      await latch.reached;
      await app.sendFrom(url, 0, content, [3000, 3000]);
      latch.open();
      await late;
      expect((await app.redeem(url)).body).toMatchObject({
        code: 'INVALID_UPLOAD_TOKEN',
        message: expect.stringContaining('two different files'),
      });
      expect(await keysIn(storage)).toEqual([]);
    },
  );

  it('takes two PATCHes at once, and goes on from the longer', async () => {
    const storage = await create();
    const writers = [await startSlowWriter(storage), await startSlowWriter(storage)];
    const app = await startTusApp(storage);
    const content = noise(12 * MB);
    const url = await app.create(content.length);
    const patches = writers.map(({ slow }, index) =>
      slow.patch(url, 0, content.subarray(0, (5 + index) * MB)),
    );
    await Promise.all(writers.map(({ latch }) => latch.reached));
    for (const { latch } of writers) latch.open();
    await Promise.all(patches);
    expect(await app.offsetOf(url)).toBe(6 * MB);
    await expectFile(app, await app.sendFrom(url, 6 * MB, content), content);
  });

  it('goes on after a lost reply, and after the last byte', async () => {
    const storage = await create();
    const lost = new Set<string>();
    const losing = intercepted(storage, async (method, [name], call) => {
      const result = await call();
      if (method !== 'write' || !isPiece(name)) return result;
      lost.add(name);
      throw new Error('the reply was lost');
    });
    const app = await startTusApp(losing);
    const content = noise(9000);
    const url = await withTusJs(app, content, { chunkSize: 4000, retryDelays: [0, 0, 0] });
    expect(lost.size).toBe(3);
    expect(await withTusJs(app, content, { uploadUrl: url })).toBe(url);
    const path = url.slice(url.indexOf('/uploads'));
    expect((await app.patch(path, 9000, Buffer.alloc(0))).headers['upload-offset']).toBe('9000');
    expect((await app.patch(path, 9000, Buffer.alloc(1))).status).toBe(413);
    await expectFile(app, url, content);
  });

  it('refuses the token until the last byte is there, and again takes it after a failed form', async () => {
    const storage = await create();
    const app = await startTusApp(storage);
    const content = noise(9000);
    const url = await app.create(content.length);
    await app.patch(url, 0, content.subarray(0, 8999));
    expect((await app.redeem(url)).body.message).toContain('with 8999 of 9000 bytes');
    await app.sendFrom(url, 8999, content);
    expect((await app.redeem(url, '?fail=1')).status).toBe(409);
    const { key } = await expectFile(app, url, content);
    await eventually(async () => expect(await keysIn(storage)).toEqual([key]));
    expect((await app.call('HEAD', url)).status).toBe(404);
  });

  it('lets a client fill a gap, should the storage lose a piece', async () => {
    const storage = await create();
    const app = await startTusApp(storage);
    const content = noise(9000);
    const url = await (await startTusApp(inPieces(storage))).upload(content, [3000, 3000]);
    await storage.stagingArea!.remove((await app.staged()).filter(isPiece).sort()[1]!);
    expect((await app.redeem(url)).body.message).toContain('with 3000 of 9000 bytes');
    expect(await app.offsetOf(url)).toBe(3000);
    await app.patch(url, 3000, content.subarray(3000, 7000));
    expect(await app.offsetOf(url)).toBe(9000);
    await expectFile(app, url, content);
  });

  it.each(['DELETE', 'discard()'])('ends an upload by %s, with a PATCH under way', async (way) => {
    const app = await startTusApp(await create());
    const url = await app.create(9000);
    await app.patch(url, 0, noise(1000));
    const reading = hasRead(app, 1000);
    const stalled = await app.begin(url, 1000, 2000, noise(1000));
    await reading;
    const ended = await (way === 'DELETE'
      ? app.call('DELETE', url)
      : app.call('POST', `/discard?token=${tokenOf(url)}`));
    expect(ended.status).toBe(way === 'DELETE' ? 204 : 201);
    await stalled.write(noise(1000));
    expect((await stalled.answer()).status).toBe(404);
    stalled.destroy();
    expect(await app.staged()).toEqual([]);
    for (const method of ['HEAD', 'DELETE']) expect((await app.call(method, url)).status).toBe(404);
    expect((await app.redeem(url)).body.code).toBe('INVALID_UPLOAD_TOKEN');
  });

  it('sweeps the pieces of an abandoned upload, and only those', async () => {
    const storage = await create();
    const app = await startTusApp(storage);
    const abandoned = await app.create(9000);
    await app.patch(abandoned, 0, noise(1000));
    const staging = { expiresIn: 3 * DAY } as any;
    const patient = await startTusApp(storage, { options: { staging } });
    const content = noise(9000);
    const url = await patient.upload(content, [1000]);
    const now = jest.spyOn(Date, 'now').mockReturnValue(Date.now() + 2 * DAY);
    const { status } = await app.call('HEAD', abandoned);
    // S3 refuses calls that are signed in the future.
    await startTusApp(
      intercepted(storage, (_method, _args, call) => {
        now.mockRestore();
        return call();
      }),
    );
    expect(status).toBe(404);
    await expectFile(patient, url, content);
  });
}
