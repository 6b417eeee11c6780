import { expect, it } from '@jest/globals';
import { Controller, Post, UseGuards } from '@nestjs/common';
import { MultipartFile } from 'nestjs-multipart';
import { MultipartLifecycle } from '../../lib/multipart.lifecycle.js';
import { eventually, startApp } from '../support/app.js';
import { encode, file, MB } from '../support/body.js';
import { RawClient } from '../support/http.js';

@Controller()
class RefusingController {
  @Post('guard')
  @UseGuards({ canActivate: () => false })
  guard(@MultipartFile('f') _file: MultipartFile) {}

  @Post('middleware')
  middleware(@MultipartFile('f') _file: MultipartFile) {}
}

const start = () =>
  startApp({
    controllers: [RefusingController],
    configure: (nest) =>
      nest.use('/middleware', (_request: unknown, response: any) =>
        response.writeHead(403, { 'content-length': 0 }).end(),
      ),
  });

const body = encode([file('f', 20 * MB)]);
const CLOSE = 'Connection: close\r\n';

it.each(['/guard', '/middleware'])(
  'a client that has asked to close can finish its body after the refusal of a %s',
  async (path) => {
    const client = await RawClient.post((await start()).port, path, body.length, CLOSE);
    await client.write(body.subarray(0, MB));
    expect((await client.answer()).status).toBe(403);
    expect(await client.write(body.subarray(MB))).toBe(true);
    client.socket.end();
    await client.closed;
  },
);

it('a body without end is cut off', async () => {
  const client = await RawClient.post((await start()).port, '/guard', undefined, CLOSE);
  let sent = 0;
  while (sent < 200 && (await client.chunk(Buffer.alloc(MB)))) sent++;
  expect(sent).toBeGreaterThanOrEqual(32);
  expect(sent).toBeLessThan(100);
});

it('a client that stalls after its refusal does not hold up a shutdown', async () => {
  const app = await start();
  const client = await RawClient.post(app.port, '/guard', body.length, CLOSE);
  await client.answer();
  const connections = () =>
    new Promise((resolve) =>
      app.nest.getHttpServer().getConnections((_: unknown, n: number) => resolve(n)),
    );
  expect(await connections()).toBe(1);
  app.nest.get(MultipartLifecycle, { strict: false }).beforeApplicationShutdown();
  await eventually(async () => expect(await connections()).toBe(0));
  client.destroy();
});
