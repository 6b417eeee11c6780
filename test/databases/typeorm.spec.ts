import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import pg from 'pg';
import { filesIn, scratchDir } from '../support/app.js';
import { encode, file } from '../support/body.js';
import { startChild } from '../support/child-app.js';
import { send } from '../support/http.js';

const db = new pg.Client(process.env.DATABASE_URL);
beforeAll(async () => {
  if (!process.env.DATABASE_URL)
    throw new Error('Prefix the command with scripts/with-databases.sh');
  await db.connect();
});
afterAll(() => db.end());

describe.each(['express', 'fastify', 'node'])('on %s', (ADAPTER) => {
  /** One row, which names the file 'old'. */
  async function start(env: Record<string, string>) {
    const DIRECTORY = scratchDir();
    writeFileSync(join(DIRECTORY, 'old'), 'old');
    await db.query(`
      DROP TABLE IF EXISTS avatar, owner;
      CREATE TABLE owner (id int PRIMARY KEY);
      CREATE TABLE avatar (
        id int PRIMARY KEY, owner int REFERENCES owner DEFERRABLE INITIALLY DEFERRED, key text, file jsonb
      );
      INSERT INTO owner VALUES (1);
      INSERT INTO avatar VALUES (1, 1, 'old', '{"version": 1, "key": "old"}');
    `);
    const command = [process.execPath, '--no-warnings', 'test/apps/typeorm-app.js'];
    const { port, child } = await startChild(command, { ADAPTER, DIRECTORY, ...env });
    const headers = { connection: 'close' };
    return {
      upload: async (path: string, name = 'new') =>
        (await send(port, path, { body: encode([file('f', 'new', name)]), headers })).status,
      remove: async (path: string) =>
        (await send(port, path, { method: 'DELETE', headers })).status,
      /** What the row's file holds, and what the other files do, once the app has shut down. */
      async result() {
        child.kill('SIGTERM');
        await once(child, 'exit');
        const [{ key }] = (await db.query('SELECT key FROM avatar')).rows;
        const read = (name: string) => readFileSync(join(DIRECTORY, name), 'utf8');
        const others = filesIn(DIRECTORY).filter((name) => name !== key);
        return { row: key && read(key), spare: others.map(read) };
      },
    };
  }
  const hook = { IS_IN_USE: '1' };

  it.each([
    ['/service', hook, 201, 'new', []],
    ['/handler', hook, 201, 'new', []],
    ['/service?owner=2', hook, 500, 'old', []],
    ['/handler?owner=2', hook, 500, 'old', []],
    ['/handler?owner=2', {}, 500, 'old', []],
    ['/handler?then=throw', hook, 500, 'old', []],
    ['/service?then=throw', hook, 500, 'new', ['old']],
    ['/service?then=commit,throw', {}, 500, 'new', []],
    ['/service?then=commit,throw', hook, 500, 'new', []],
  ])(
    '%s with %j answers %i, and the row has the %s file',
    async (path, env, status, row, spare) => {
      const app = await start(env);
      expect(await app.upload(path)).toBe(status);
      expect(await app.result()).toEqual({ row, spare });
    },
  );

  it.each([
    ['/', 200, null],
    ['/?owner=2', 500, 'old'],
  ])('a DELETE of %s answers %i, and the file goes with its row', async (path, status, row) => {
    const app = await start(hook);
    expect(await app.remove(path)).toBe(status);
    expect(await app.result()).toEqual({ row, spare: [] });
  });

  it.each(['generated', 'chosen'])(
    'uploads side by side, with %s keys, leave one file',
    async (KEYS) => {
      const app = await start({ ...hook, KEYS });
      for (let round = 0; round < 30; round++) {
        const statuses = await Promise.all([
          app.upload('/handler', 'b'),
          app.upload('/service', 'old'),
        ]);
        expect(statuses).toEqual([201, 201]);
      }
      expect(await app.result()).toEqual({ row: 'new', spare: [] });
    },
  );
});
