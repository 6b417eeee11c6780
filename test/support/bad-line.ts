import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it } from '@jest/globals';
import type { FileStorage } from 'nestjs-multipart';
import type { DetailedError } from 'tus-js-client';
import { KB, MB } from './body.js';
import { noise, startTusApp, type TusSetup } from './tus-app.js';
import { expectFile, withTusJs } from './tus-contract.js';

/** What the line does to a connection. It passes no more of the client's bytes in any case. */
const FAULTS = {
  stalls() {},
  drops(client: Socket, server: Socket) {
    client.resetAndDestroy();
    server.destroy();
  },
  'dies without a word to the server'(client: Socket) {
    client.resetAndDestroy();
  },
  'half-closes'(_client: Socket, server: Socket) {
    server.end();
  },
};

interface Line {
  /** Each fault strikes once the line has carried that many bytes toward the servers. */
  faults?: [at: number, fault: keyof typeof FAULTS][];
  /** The milliseconds to wait after each chunk. */
  delay?: number;
}

/** A loopback proxy that gives its connections to `ports` in turns. */
async function startLine(ports: number[], { faults = [], delay }: Line) {
  const left = [...faults];
  const sockets: Socket[] = [];
  let carried = 0;
  async function carry(client: Socket, server: Socket) {
    for await (const chunk of client.iterator({ destroyOnReturn: false })) {
      const room = (left[0]?.[0] ?? Infinity) - carried;
      const passed = chunk.subarray(0, room);
      carried += passed.length;
      const fault = passed.length === room ? left.shift()![1] : undefined;
      await new Promise((resolve) => server.write(passed, resolve));
      if (fault) return FAULTS[fault](client, server);
      if (delay) await sleep(delay);
    }
    server.end();
  }
  const proxy = createServer((client) => {
    const port = ports[(sockets.length / 2) % ports.length]!;
    const server = connect({ port, host: '127.0.0.1', allowHalfOpen: true });
    sockets.push(client, server);
    client.on('error', () => undefined);
    server.on('error', () => client.destroy()).pipe(client);
    carry(client, server).catch(() => server.destroy());
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  function close() {
    proxy.close();
    for (const socket of sockets) socket.destroy();
  }
  return { port: (proxy.address() as AddressInfo).port, left, close };
}

/** The Java client's rule, which is stricter than tus-js-client's own: it gives up on a 409 too. */
function retriesAsJavaDoes({ originalResponse }: DetailedError) {
  const status = originalResponse?.getStatus();
  return status === undefined || status === 423 || status >= 500;
}

export function itFinishesOnBadLines(create: () => Promise<FileStorage> | FileStorage) {
  describe.each([1, 2])('with %i instances, tus-js-client finishes', (count) => {
    async function expectToFinish(setup: TusSetup, line: Line, options: object = {}) {
      const storage = await create();
      const apps = [];
      while (apps.length < count) apps.push(await startTusApp(storage, setup));
      const proxy = await startLine(
        apps.map(({ port }) => port),
        line,
      );
      const content = noise(6 * MB);
      let retries = 0;
      const url = await withTusJs(proxy, content, {
        // The Java client's first delay.
        retryDelays: [500, 500, 500],
        onShouldRetry: (error) => {
          retries++;
          return retriesAsJavaDoes(error);
        },
        ...options,
      }).finally(proxy.close);
      expect([proxy.left, retries > 0]).toEqual([[], true]);
      await expectFile(apps[0]!, url, content);
    }

    it.each(
      (Object.keys(FAULTS) as (keyof typeof FAULTS)[]).flatMap((fault) => [
        [fault, {}] as const,
        [fault, { chunkSize: MB }] as const,
      ]),
    )('on a line that twice %s, with %j', (fault, options) => {
      const faults: Line['faults'] = [
        [300 * KB, fault],
        [3500 * KB, fault],
      ];
      return expectToFinish({ options: { limits: { idleTimeout: 700 } } }, { faults }, options);
    });

    it("on a line that is too slow for Node's requestTimeout", () => {
      const configure = (nest: any) =>
        Object.assign(nest.getHttpServer(), {
          requestTimeout: 1500,
          headersTimeout: 1500,
          connectionsCheckingInterval: 50,
        });
      return expectToFinish({ configure }, { delay: 25 });
    });
  });
}
