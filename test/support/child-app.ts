import { spawn, type ChildProcess } from 'node:child_process';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { afterAll } from '@jest/globals';
import { adapter } from './adapter.js';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

const children: ChildProcess[] = [];
afterAll(() => children.forEach((child) => child.kill('SIGKILL')));

/** Runs an app in its own process, on the built library, until it prints its address. */
export async function startChild(command: string[], env: Record<string, string> = {}) {
  const child = spawn(command[0]!, command.slice(1), {
    cwd: ROOT,
    env: { ...process.env, ADAPTER: adapter, ...env },
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  children.push(child);
  for await (const line of createInterface(child.stdout)) {
    const [url, port] = /http:\/\/127\.0\.0\.1:(\d+)/.exec(line) ?? [];
    if (!url) continue;
    setImmediate(() => child.stdout.resume());
    return { child, url, port: Number(port) };
  }
  throw new Error(`${command.join(' ')} did not start`);
}
