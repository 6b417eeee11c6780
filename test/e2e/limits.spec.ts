import { setTimeout } from 'node:timers/promises';
import { describe, expect, it, jest } from '@jest/globals';
import { Body, Controller, Post } from '@nestjs/common';
import {
  Multipart,
  MultipartFile,
  MultipartForm,
  MultipartStream,
  RequestPart,
} from 'nestjs-multipart';
import { eventually, startApp, useApp } from '../support/app.js';
import { bytes, encode, field, file, KB, MB, untouched, type Part } from '../support/body.js';
import { EchoController } from '../support/echo.js';
import { RawClient } from '../support/http.js';

@Controller()
class LimitsController {
  @Post('streamed')
  async streamed(@MultipartStream() parts: MultipartStream) {
    for await (const part of parts) await part.bytes();
  }

  @Post('body')
  body(@Body() body: object) {
    return body;
  }
}

const times = (count: number, part: Part): Part[] => Array(count).fill(part);
const base64 = (size: number): Part => ({
  headers: [...file('f').headers, 'Content-Transfer-Encoding: base64'],
  content: bytes(size).toString('base64'),
});
const nested = (count: number) =>
  field('f', encode(times(count, file('x')), 'in'), 'multipart/mixed; boundary=in');
const ofSize = (size: number) => [file('f', size - encode([file('f', 0)]).length)];

describe.each<[string, number, string, (n: number) => Part[]]>([
  ['maxFileSize', 100, 'FILE_TOO_LARGE', (n) => [file('f', n)]],
  ['maxFileSize', 2 * MB, 'FILE_TOO_LARGE', (n) => [file('f', n)]],
  ['maxFileSize', 100, 'FILE_TOO_LARGE', (n) => [base64(n)]],
  ['maxRequestSize', 500, 'REQUEST_TOO_LARGE', ofSize],
  ['maxFiles', 3, 'TOO_MANY_PARTS', (n) => times(n, file('f'))],
  ['maxFiles', 3, 'TOO_MANY_PARTS', (n) => times(n, untouched('f'))],
  ['maxFiles', 3, 'TOO_MANY_PARTS', (n) => [nested(n)]],
  ['maxFields', 3, 'TOO_MANY_PARTS', (n) => times(n, field('a', ''))],
  ['maxFields', 3, 'TOO_MANY_PARTS', (n) => times(n, nested(0))],
  ['maxFieldSize', 100, 'FIELD_TOO_LARGE', (n) => [field('a', 'x'.repeat(n))]],
  [
    'maxTotalFieldSize',
    100,
    'FIELD_TOO_LARGE',
    (n) => [field('a', 'x'), field('b', 'x'.repeat(n - 1))],
  ],
])('%s of %i (%#)', (key, limit, code, partsOf) => {
  const app = useApp({
    controllers: [EchoController, LimitsController],
    options: { limits: { [key]: limit } },
  });

  it.each(['/sizes', '/streamed'])('is inclusive on %s, with a length or chunked', async (path) => {
    for (const wrap of [(body: Buffer) => body, (body: Buffer) => [body]]) {
      const post = (n: number) => app.send(path, { body: wrap(encode(partsOf(n))) });
      expect((await post(limit - 1)).status).toBe(201);
      expect((await post(limit)).status).toBe(201);
      expect((await post(limit + 1)).body).toMatchObject({ statusCode: 413, code, limit });
    }
  });
});

describe('the defaults', () => {
  const app = useApp({ controllers: [EchoController, LimitsController] });

  it.each<[number, (n: number) => Part[]]>([
    [25 * MB, (n) => [file('f', n)]],
    [100, (n) => times(n, file('f'))],
    [1000, (n) => times(n, field('a', ''))],
    [MB, (n) => [field('a', 'x'.repeat(n))]],
    [
      10 * MB,
      (n) => [
        ...times(10, field('a', 'x'.repeat(MB - 1))),
        field('a', 'x'.repeat(n - 10 * MB + 10)),
      ],
    ],
  ])('include %i', async (limit, partsOf) => {
    expect((await app.post('/sizes', partsOf(limit))).status).toBe(201);
    expect((await app.post('/sizes', partsOf(limit + 1))).body).toMatchObject({
      statusCode: 413,
      limit,
    });
  });

  it('refuse a Content-Length over 100 MB before any byte arrives', async () => {
    const client = await RawClient.post(app.port, '/sizes', 100 * MB + 1);
    expect((await client.answer()).body).toMatchObject({
      code: 'REQUEST_TOO_LARGE',
      limit: 100 * MB,
    });
    client.destroy();
  });

  it.each([
    ['long headers', `--XbX\r\nX: ${'x'.repeat(16 * KB)}`, /headers exceed/],
    ['many headers', `--XbX\r\n${'X: y\r\n'.repeat(102)}`, /header lines/],
    ['a long preamble', 'x'.repeat(65 * KB), /outside any part/],
    ['a long epilogue', `--XbX--\r\n${'x'.repeat(65 * KB)}`, /outside any part/],
    ['long padding', `--XbX${' '.repeat(300)}`, /not a delimiter/],
  ])('stop %s without waiting for the end', async (_title, start, message) => {
    const client = await RawClient.post(app.port, '/sizes', 50 * MB);
    await client.write(start);
    const { body } = await client.answer();
    expect(body).toMatchObject({
      code: 'MALFORMED_MULTIPART',
      message: expect.stringMatching(message),
    });
    client.destroy();
  });

  it.each([
    [['__proto__']],
    [['a[__proto__][x]']],
    [['constructor[prototype]']],
    [['a[constructor][prototype][x]']],
    [[`a${'[b]'.repeat(17)}`]],
    [[`a${'[]'.repeat(7000)}`]],
    [['a[1001]']],
    [[`a[${'9'.repeat(400)}]`]],
    [['a', 'a[b]']],
    [['a[b]', 'a']],
    [['a[0]', 'a[b]']],
    [['a', 'a[0]']],
  ])('refuse the field names of case %#', async (names) => {
    const answer = await app.post(
      '/body',
      names.map((name) => field(name, '1')),
    );
    expect(answer.body).toMatchObject({ statusCode: 400, code: 'INVALID_FIELD_NAME' });
    expect(({} as any).x).toBeUndefined();
  });

  it('refuse a bad field name without waiting for the end', async () => {
    const client = await RawClient.post(app.port, '/body', MB);
    await client.write(encode([field('a[__proto__]', 'value')]).subarray(0, -12));
    expect((await client.answer()).body.code).toBe('INVALID_FIELD_NAME');
    client.destroy();
  });

  it.each([`a${'[b]'.repeat(15)}`, `a${'[b]'.repeat(16)}`, 'a[999]', 'a[1000]'])(
    'take %s',
    async (name) => {
      expect((await app.post('/body', [field(name, '1')])).status).toBe(201);
    },
  );
});

describe('limits per controller, route and parameter', () => {
  @Controller()
  @Multipart({ limits: { maxFileSize: 20, maxFiles: 2 } })
  class ScopedController {
    @Post('controller')
    controller(@MultipartForm() _form: MultipartForm) {}

    @Post('route')
    @Multipart({ limits: { maxFileSize: '1kb' } })
    route(@MultipartForm() _form: MultipartForm) {}

    @Post('parameter')
    parameter(@MultipartFile('f', { maxSize: 30 }) _file: MultipartFile) {}

    @Post('converted')
    converted(@RequestPart('f') _bytes: Buffer) {}

    @Post('lifted')
    @Multipart({ limits: { maxFileSize: Infinity, maxFieldSize: Infinity, idleTimeout: Infinity } })
    lifted(@MultipartForm() _form: MultipartForm) {}
  }
  const app = useApp({
    controllers: [ScopedController],
    options: { limits: { maxFileSize: 10, maxFieldSize: 5 } },
  });

  it.each([
    ['/controller', 20],
    ['/route', 1024],
    ['/parameter', 30],
    ['/converted', 5],
  ])('%s takes %i bytes', async (path, limit) => {
    expect((await app.post(path, [file('f', limit - 1)])).status).toBe(201);
    expect((await app.post(path, [file('f', limit)])).status).toBe(201);
    expect((await app.post(path, [file('f', limit + 1)])).body).toMatchObject({ part: 'f', limit });
  });

  it('merges key by key', async () => {
    expect((await app.post('/route', times(3, file('f')))).body.limit).toBe(2);
    expect((await app.post('/route', [field('a', '123456')])).body.limit).toBe(5);
    expect((await app.post('/lifted', [file('f', 26 * MB), field('a', '123456')])).status).toBe(
      201,
    );
  });
});

describe('a client that is still sending', () => {
  const app = useApp({
    controllers: [EchoController],
    options: { limits: { maxFileSize: 2 * MB, maxRequestSize: 40 * MB } },
  });

  it('is answered as soon as a limit is passed', async () => {
    const body = encode([file('f', 10 * MB)]);
    const client = await RawClient.post(app.port, '/sizes', body.length);
    await client.write(body.subarray(0, 3 * MB));
    expect((await client.answer()).body.code).toBe('FILE_TOO_LARGE');
    await app.expectClean();
    client.destroy();
  });

  it.each([
    ['the file', 18 * MB],
    ['the request', 56 * MB],
  ])(
    'can finish 16 MB over the limit of %s, and use the connection again',
    async (_title, size) => {
      const body = encode([file('f', size)]);
      const client = await RawClient.post(app.port, '/sizes', body.length);
      expect(await client.write(body)).toBe(true);
      expect((await client.answer()).status).toBe(413);
      const next = encode([file('f', 3)]);
      await client.head('/sizes', next.length);
      await client.write(next);
      expect((await client.answer()).body).toEqual([3]);
      client.destroy();
    },
  );

  it('can finish even if it asked for Connection: close', async () => {
    const body = encode([file('f', 18 * MB)]);
    const client = await RawClient.post(app.port, '/sizes', body.length, 'Connection: close\r\n');
    expect(await client.write(body)).toBe(true);
    expect((await client.answer()).status).toBe(413);
    client.socket.end();
    await client.closed;
  });

  it('is cut off after 32 MB more', async () => {
    const client = await RawClient.post(app.port, '/sizes');
    await client.chunk(encode([file('f')]).subarray(0, -11));
    let sent = 0;
    while (sent < 200 && (await client.chunk(bytes(MB)))) sent++;
    expect(sent).toBeGreaterThan(32);
    expect(sent).toBeLessThan(100);
    expect((await client.answer()).status).toBe(413);
  });

  it('is cut off in time if it only trickles', async () => {
    jest.useFakeTimers({ doNotFake: ['nextTick', 'setImmediate'], advanceTimers: true });
    try {
      const client = await RawClient.post(app.port, '/sizes', 41 * MB);
      expect((await client.answer()).status).toBe(413);
      for (let turn = 0; turn < 80 && (await client.write('x')); turn++) {
        jest.advanceTimersByTime(500);
        await setTimeout(20);
      }
      expect(client.socket.destroyed).toBe(true);
    } finally {
      jest.useRealTimers();
    }
  });

  it('is told when the connection will be closed', async () => {
    const client = await RawClient.post(app.port, '/sizes', 1000 * MB);
    expect((await client.answer()).head).toMatch(/connection: close/i);
    client.destroy();
  });
});

describe('idleTimeout', () => {
  it('answers a stalled client with 408 and closes', async () => {
    const app = await startApp({
      controllers: [EchoController],
      options: { limits: { idleTimeout: 500 } },
    });
    const body = encode([file('f', 3 * MB)]);
    const client = await RawClient.post(app.port, '/sizes', body.length);
    await client.write(body.subarray(0, 2 * MB));
    expect((await client.answer()).body).toMatchObject({
      statusCode: 408,
      code: 'UPLOAD_TIMEOUT',
      limit: 500,
    });
    await client.closed;
    await eventually(() => expect(app.tempFiles()).toEqual([]));
  });

  it('does not count the time we hold the client up', async () => {
    const policy = { acceptFile: () => setTimeout(1500, true) };
    const app = await startApp({
      controllers: [EchoController],
      options: { limits: { idleTimeout: 1000 }, policy },
    });
    expect((await app.post('/sizes', [file('f', 20 * MB)])).body).toEqual([20 * MB]);
  });
});
