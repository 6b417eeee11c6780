import { beforeAll, expect, it } from '@jest/globals';
import { encode, field, file, sha256, type Part } from './body.js';
import { startChild } from './child-app.js';
import { send } from './http.js';
import type { FaultyStore } from './storage-faults.js';

/** Two processes take turns, and each is frozen as its answer arrives, as on Lambda. */
export function itSettlesBeforeItAnswers(create: () => Promise<FaultyStore>) {
  let store: FaultyStore;
  let apps: Awaited<ReturnType<typeof startChild>>[];

  beforeAll(async () => {
    store = await create();
    const env = { ...store.env, AWS_LAMBDA_FUNCTION_NAME: 'uploads' };
    const command = [process.execPath, '--no-warnings', 'test/apps/serverless-app.js'];
    apps = await Promise.all([1, 2].map(() => startChild(command, env)));
  });

  async function post(path: string, ...parts: Part[]) {
    const { child, port } = apps.reverse()[0]!;
    child.kill('SIGCONT');
    const options = { body: encode(parts), headers: { connection: 'close' } };
    return send(port, path, options).finally(() => child.kill('SIGSTOP'));
  }

  async function startWithOld() {
    await store.clear();
    await store.write('a', Buffer.from('old'));
  }

  const expectOnly = async (content: string) =>
    expect([...(await store.contents())]).toEqual([['a', [sha256(content)]]]);

  it.each([
    ['the handler', '/?then=throw', [], 409],
    ['an interceptor after it', '/?then=interceptor', [], 409],
    ['a guard that has read the form', '/?then=guard', [], 409],
    ['a check', '/', [file('stray')], 400],
  ])('a file that %s refuses is gone before the answer', async (_who, path, more, status) => {
    await startWithOld();
    expect((await post(path, file('f', 'new', 'a'), ...more)).status).toBe(status);
    await expectOnly('old');
  });

  it.each([
    ['/', ''],
    ['/?then=download', 'new'],
    ['/?then=stream', 'ab'],
    ['/by-hand', 'by hand'],
  ])('a file sent to %s is kept before the answer', async (path, body) => {
    await startWithOld();
    expect(await post(path, file('f', 'new', 'a'))).toMatchObject({ status: 201, body });
    await expectOnly('new');
  });

  it('a token that one process has refused works in the other, once', async () => {
    await startWithOld();
    const token = field('f', (await post('/stage', file('f', 'new', 'a'))).body.token);
    expect((await post('/?then=throw', token)).status).toBe(409);
    expect((await post('/', token)).status).toBe(201);
    await expectOnly('new');
    expect((await post('/', token)).body.code).toBe('INVALID_UPLOAD_TOKEN');
  });
}
