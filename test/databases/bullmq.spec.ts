import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { expect, it } from '@jest/globals';
import { Queue } from 'bullmq';
import { filesIn, scratchDir } from '../support/app.js';
import { encode, file } from '../support/body.js';
import { startChild } from '../support/child-app.js';
import { send } from '../support/http.js';

it.each([
  ['express', 'ours'],
  ['express', 'BullModule'],
  ['fastify', 'ours'],
  ['fastify', 'BullModule'],
  ['node', 'ours'],
  ['node', 'BullModule'],
])(
  'on %s, with %s imported first, a SIGTERM during the handler loses no job',
  async (ADAPTER, FIRST) => {
    if (!process.env.REDIS_PORT)
      throw new Error('Prefix the command with scripts/with-databases.sh');
    const env = { ADAPTER, FIRST, DIRECTORY: scratchDir(), QUEUE: randomUUID() };
    const { port, child } = await startChild(
      [process.execPath, '--no-warnings', 'test/apps/bullmq-app.js'],
      env,
    );
    const [handling, exited] = [once(child.stdout, 'data'), once(child, 'exit')];
    const body = encode(Array(5).fill(file('f')));
    const answer = send(port, '/', { body, headers: { connection: 'close' } });
    await handling;
    child.kill('SIGTERM');
    expect((await answer).status).toBe(201);
    await exited;

    const queue = new Queue(env.QUEUE, {
      connection: { host: '127.0.0.1', port: Number(process.env.REDIS_PORT) },
    });
    const jobs = await queue.getWaiting().finally(() => queue.close());
    expect(jobs).toHaveLength(5);
    expect(jobs.map(({ data }) => data.key).sort()).toEqual(filesIn(env.DIRECTORY));
  },
);
