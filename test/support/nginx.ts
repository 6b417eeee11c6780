import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, writeFileSync } from 'node:fs';
import { createServer, type AddressInfo } from 'node:net';
import { join } from 'node:path';
import { afterAll } from '@jest/globals';
import { eventually, scratchDir } from './app.js';
import { send } from './http.js';

const running: ChildProcess[] = [];
afterAll(() => running.forEach((nginx) => nginx.kill()));

async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}

/** Runs nginx with these `locations`, and gives its ports. */
export async function startNginx(locations: string) {
  const folder = scratchDir();
  const ports = { http1: await freePort(), http2: await freePort() };
  const temps = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'];
  // Its workers run as another user.
  chmodSync(folder, 0o755);
  writeFileSync(
    join(folder, 'nginx.conf'),
    `daemon off; pid nginx.pid; error_log error.log; events {}
    http {
      access_log off;
      ${temps.map((name) => `${name}_temp_path ${name};`).join(' ')}
      server {
        listen 127.0.0.1:${ports.http1};
        listen 127.0.0.1:${ports.http2} http2;
        ${locations}
      }
    }`,
  );
  const env = { PATH: `${process.env.PATH}:/usr/sbin` };
  running.push(spawn('nginx', ['-p', folder, '-c', 'nginx.conf', '-e', 'error.log'], { env }));
  await eventually(() => send(ports.http1, '/'));
  return ports;
}
