import { fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export interface Server {
  name: string;
  port: number;
  tempDir: string;
  usage(): Promise<{ peakBytes: number }>;
}

/** Runs `measure` with a fresh process for each contestant. */
export async function withServers<T>(
  names: string[],
  adapter: string,
  measure: (servers: Server[]) => Promise<T>,
): Promise<T> {
  // PROFILE=folder writes a CPU profile of each process there.
  const execArgv = process.env.PROFILE
    ? ['--cpu-prof', `--cpu-prof-dir=${process.env.PROFILE}`]
    : [];
  const started = names.map((name) => {
    const tempDir = mkdtempSync(join(tmpdir(), 'multipart-bench-'));
    const child = fork(
      new URL(name === 'ceiling' ? 'ceiling.js' : 'server.js', import.meta.url),
      [name, adapter, tempDir],
      {
        execArgv: ['--no-warnings', ...execArgv],
        // Nest's default logger is on, and what it prints is dropped.
        stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
      },
    );
    return { name, tempDir, child, exited: once(child, 'exit') };
  });
  try {
    const servers = started.map(async ({ name, tempDir, child, exited }) => {
      const [port] = await Promise.race([
        once(child, 'message'),
        exited.then(() => Promise.reject(new Error(`${name} exited`))),
      ]);
      const usage = async () => (await fetch(`http://127.0.0.1:${port}/usage`)).json() as any;
      return { name, port, tempDir, usage };
    });
    return await measure(await Promise.all(servers));
  } finally {
    for (const { child, tempDir, exited } of started) {
      if (child.connected) child.disconnect();
      await exited;
      rmSync(tempDir, { recursive: true, force: true });
    }
  }
}
