import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, it } from '@jest/globals';
import { eventually, filesIn, scratchDir, startApp } from '../support/app.js';
import { encode, file, MB } from '../support/body.js';
import { startChild } from '../support/child-app.js';
import { compile, withSwc } from '../support/compilers.js';
import { EchoController } from '../support/echo.js';
import { RawClient, send } from '../support/http.js';

describe('an app in its own process', () => {
  let command: string[];
  beforeAll(async () => {
    command = await compile(withSwc);
  });

  async function startUploading(tempDir: string) {
    const before = filesIn(tempDir).length;
    const { child, port } = await startChild(command, { TEMP_DIR: tempDir });
    const body = encode([file('f', 3 * MB)]);
    const client = await RawClient.post(port, '/sizes', body.length);
    await client.write(body.subarray(0, 2 * MB));
    await eventually(() => expect(filesIn(tempDir)).toHaveLength(before + 1));
    return { child, client, rest: body.subarray(2 * MB) };
  }

  it("sweeps a killed process's files at start-up, and no one else's", async () => {
    const tempDir = scratchDir();
    writeFileSync(join(tempDir, 'not-ours'), '');
    const alive = await startUploading(tempDir);
    const kept = filesIn(tempDir);
    const killed = await startUploading(tempDir);
    killed.child.kill('SIGKILL');
    await once(killed.child, 'exit');

    await startApp({ controllers: [EchoController], options: { tempDir } });
    expect(filesIn(tempDir)).toEqual(kept);
    await alive.client.write(alive.rest);
    expect((await alive.client.answer()).body).toEqual([3 * MB]);
  });

  it('leaves nothing after SIGTERM mid-upload', async () => {
    const tempDir = scratchDir();
    const { child } = await startUploading(tempDir);
    child.kill('SIGTERM');
    await once(child, 'exit');
    expect(filesIn(tempDir)).toEqual([]);
  });

  // A small file system that only the child sees. It takes Linux with user namespaces.
  const canMount =
    spawnSync('unshare', ['-rm', 'mount', '-t', 'tmpfs', 'tmpfs', scratchDir()]).status === 0;

  (canMount ? it : it.skip)('answers 507 on a full disk, and frees the space', async () => {
    const mount = 'mount -t tmpfs -o size=4m tmpfs "$TEMP_DIR" && exec "$@"';
    const { port } = await startChild(['unshare', '-rm', 'sh', '-c', mount, 'sh', ...command], {
      TEMP_DIR: scratchDir(),
    });
    const post = async (size: number) =>
      (await send(port, '/sizes', { body: encode([file('f', size)]) })).body;
    expect(await post(4 * MB + 1)).toMatchObject({ statusCode: 507, code: 'STORAGE_FULL' });
    await eventually(async () => expect(await post(4 * MB)).toEqual([4 * MB]));
  });
});
