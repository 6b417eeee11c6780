import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { setTimeout } from 'node:timers/promises';
import { gunzipSync } from 'node:zlib';
import { afterAll, beforeAll } from '@jest/globals';
import { scratchDir } from '../support/app.js';
import { send } from '../support/http.js';
import { env } from '../support/projects.js';

/** An app in a process of its own. */
export interface Host {
  port: number;
  /** Where it keeps files. */
  directory: string;
  /** What it has printed. */
  output: string;
  /** What its tracing agent has sent to the mock that stands in for the vendor. */
  telemetry: string;
}

export interface Launch {
  cwd: string;
  command: string[];
  env?: Record<string, string>;
}

async function listen(server: Server): Promise<number> {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return (server.address() as AddressInfo).port;
}

async function freePort(): Promise<number> {
  const server = createServer();
  const port = await listen(server);
  await once(server.close(), 'close');
  return port;
}

/** One host for all the tests of a block. */
export function useHost(launch: () => Launch): Host {
  const host: Host = { port: 0, directory: scratchDir(), output: '', telemetry: '' };
  const collector = createServer(async (request, response) => {
    const body = await buffer(request).catch(() => Buffer.alloc(0));
    host.telemetry += body[0] === 0x1f ? gunzipSync(body) : body;
    response.setHeader('content-type', 'application/json').end('{}');
  });
  let stop: (() => unknown) | undefined;

  beforeAll(async () => {
    const { cwd, command, env: more } = launch();
    const mock = `127.0.0.1:${await listen(collector)}`;
    host.port = await freePort();
    // In a group of its own, since `npm start` leaves the app to a grandchild.
    const child = spawn(command[0]!, command.slice(1), {
      cwd,
      detached: true,
      env: {
        ...env,
        ...more,
        NO_COLOR: '1',
        PORT: `${host.port}`,
        DIRECTORY: host.directory,
        OTHER_DIRECTORY: scratchDir(),
        OBSERVE_ENDPOINT: `http://${mock}`,
        SENTRY_DSN: `http://key@${mock}/1`,
      },
    });
    stop = () => child.exitCode ?? process.kill(-child.pid!, 'SIGKILL');
    for (const stream of [child.stdout, child.stderr])
      stream.on('data', (chunk) => {
        host.output += chunk;
      });
    const deadline = Date.now() + 120_000;
    while (!(await send(host.port, '/').catch(() => undefined))) {
      if (child.exitCode !== null || Date.now() > deadline)
        throw new Error(`${command.join(' ')} did not start:\n${host.output}`);
      await setTimeout(100);
    }
  });

  afterAll(() => {
    stop?.();
    collector.close().closeAllConnections();
  });
  return host;
}
