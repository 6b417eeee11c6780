import { execFileSync, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, it } from '@jest/globals';
import { adapter, eventually, filesIn, scratchDir, startApp } from '../support/app.js';
import { encode, field, file, json, MB } from '../support/body.js';
import { ROOT, startChild } from '../support/child-app.js';
import { EchoController } from '../support/echo.js';
import { RawClient, send } from '../support/http.js';

const SOURCES = ['typed-app', 'types'];
const sourceOf = (name: string) => join(ROOT, 'test/apps', `${name}.ts`);

function withTsc(outDir: string, ...flags: string[]) {
  const options =
    '--ignoreConfig --strict --skipLibCheck --target es2022 --module nodenext --types node';
  const decorators = ['--experimentalDecorators', '--emitDecoratorMetadata'];
  const paths = ['--rootDir', join(ROOT, 'test/apps'), '--outDir', outDir, sourceOf('typed-app')];
  const tsc = join(ROOT, 'node_modules/typescript/bin/tsc');
  execFileSync(process.execPath, [tsc, ...options.split(' '), ...decorators, ...flags, ...paths], {
    stdio: 'inherit',
  });
}

async function withSwc(outDir: string) {
  const { transformSync } = await import('@swc/core');
  const jsc = {
    target: 'es2022',
    parser: { syntax: 'typescript', decorators: true },
    transform: { legacyDecorator: true, decoratorMetadata: true },
  } as const;
  for (const name of SOURCES) {
    writeFileSync(
      join(outDir, `${name}.js`),
      transformSync(readFileSync(sourceOf(name), 'utf8'), { jsc }).code,
    );
  }
}

/** Inside the project, where `nestjs-multipart` resolves to the build. */
async function compile(compiler: (outDir: string) => unknown): Promise<string[]> {
  mkdirSync(join(ROOT, '.tmp'), { recursive: true });
  const outDir = scratchDir(join(ROOT, '.tmp'));
  await compiler(outDir);
  return [process.execPath, join(outDir, 'typed-app.js')];
}

it.each<[string, (outDir: string) => unknown]>([
  ['tsc', withTsc],
  ['tsc with isolatedModules', (outDir) => withTsc(outDir, '--isolatedModules')],
  ['SWC', withSwc],
])(
  'gives the same values under a strict global pipe when compiled by %s',
  async (_name, compiler) => {
    const { port } = await startChild(await compile(compiler), { ADAPTER: adapter });
    const parts = [
      field('settings', '{"public":true}'),
      file('scan', 's'),
      file('blob', '{"k":1}', 'blob', 'application/json'),
      ...Object.entries({
        kind: 'photo',
        label: '42',
        day: '2026-01-02',
        raw: 'r',
        count: '3',
      }).map(([name, value]) => field(name, value)),
      file('cover', 'c'),
      file('photos', 'p'),
    ];
    expect(
      (await send(port, '/parts', { body: encode([json('meta', { year: 1 }), ...parts]) })).body,
    ).toEqual({
      meta: { year: 1 },
      settings: { public: true },
      blob: { k: 1 },
      label: '42',
      count: 3,
      files: ['s', 'c', 'p'],
      checks: [true, true, true, true],
    });
    expect(
      (await send(port, '/parts', { body: encode([json('meta', {}), ...parts]) })).body.code,
    ).toBe('INVALID_PART');
    const order = [
      field('gift', 'false'),
      field('items[0].quantity', '2'),
      file('items[0][scan]', 's'),
    ];
    expect((await send(port, '/order', { body: encode(order) })).body).toEqual([false, 2, 's']);
  },
);

describe('an app in its own process', () => {
  let command: string[];
  beforeAll(async () => {
    command = await compile(withSwc);
  });

  async function startUploading(tempDir: string) {
    const before = filesIn(tempDir).length;
    const { child, port } = await startChild(command, { ADAPTER: adapter, TEMP_DIR: tempDir });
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
      ADAPTER: adapter,
      TEMP_DIR: scratchDir(),
    });
    const post = async (size: number) =>
      (await send(port, '/sizes', { body: encode([file('f', size)]) })).body;
    expect(await post(4 * MB + 1)).toMatchObject({ statusCode: 507, code: 'STORAGE_FULL' });
    await eventually(async () => expect(await post(4 * MB)).toEqual([4 * MB]));
  });
});
