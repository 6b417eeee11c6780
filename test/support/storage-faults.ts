import { once } from 'node:events';
import { afterAll, expect, it } from '@jest/globals';
import { bytes, encode, file, sha256 } from './body.js';
import { startChild } from './child-app.js';
import { send } from './http.js';

export interface FaultyStore {
  /** For test/apps/faulty-app.js. */
  env: Record<string, string>;
  write(key: string, content: Buffer): Promise<unknown>;
  /** Everything in the store, by key: the hashes of its versions, the current one first. */
  contents(): Promise<Map<string, (string | undefined)[]>>;
  clear(): Promise<unknown>;
}

const OLD = bytes(7);
export const SWEEP_TIMEOUT = 30 * 60 * 1000;
const NEVER_ANSWERED = ['fail', 'stall', 'land late'];

const isRecord = (name: string) => name.startsWith('.nestjs-multipart-records/');
const isWriteTo = (key: string, call: string) => call.startsWith('write ') && call.endsWith(key);

export const startFaultyApp = (env: Record<string, string>) =>
  startChild([process.execPath, '--no-warnings', 'test/apps/faulty-app.js'], env);

/** On a connection of its own, since a fault may close the upload's. */
export const askOnce = (port: number, path: string, body?: Buffer) =>
  send(port, path, { body, headers: { connection: 'close' } });

/**
 * Makes each underlying call of an upload go wrong in turn, in each way, for a new key and a
 * replaced one, and for a handler that accepts and one that refuses.
 */
export function itSurvivesFaults(
  title: string,
  create: () => Promise<FaultyStore>,
  faults: string[],
  size = 9,
) {
  const content = bytes(size);
  const [oldHash, newHash] = [sha256(OLD), sha256(content)];
  let points = 0;
  afterAll(() => void process.stdout.write(`${title}: ${points} fault points\n`));

  // Side by side, since each mostly waits, and has its own store and its own app.
  it.concurrent.each([
    ['a new key', 'accept'],
    ['a new key', 'throw'],
    ['a replaced key', 'accept'],
    ['a replaced key', 'throw'],
  ])(
    `${title} survives every fault: %s, and the handler's verdict is to %s`,
    async (kind, then) => {
      const store = await create();
      const start = () => startFaultyApp(store.env);
      let server = await start();
      let runs = 0;
      const ask = (path: string, body?: Buffer) => askOnce(server.port, path, body);

      async function run(fault: string, at: number) {
        runs++;
        const key = `in/${runs}/file`;
        const earlier = kind === 'a replaced key' ? oldHash : undefined;
        await store.clear();
        if (earlier) await store.write(key, OLD);
        await ask(`/arm?at=${at}&fault=${encodeURIComponent(fault)}`);
        const exited = fault === 'kill' && once(server.child, 'exit');
        const answer = await ask(`/?then=${then}`, encode([file('f', content, `${runs}`)])).catch(
          () => undefined,
        );
        if (exited) server = await exited.then(start);
        const { calls, isAccepted, logs } = (await ask('/settled')).body;
        const contents = await store.contents();
        const [current] = contents.get(key) ?? [];
        const all = [...contents.values()].flat().filter(Boolean);

        if (fault === 'none') expect(isAccepted).toBe(then === 'accept');
        if (answer?.status === 201) expect(current).toBe(newHash);
        const line = logs.find((each: string) => each.includes(key));
        const others = [...contents]
          .filter(([name, hashes]) => name !== key && hashes.some(Boolean))
          .map(([name]) => name);

        function expectWayBack() {
          if (!earlier) return;
          const holders = [...contents].filter(([, hashes]) => hashes.includes(earlier));
          const [holder] = holders.at(-1)!;
          expect(line).toContain(holder === key ? 'its version' : holder);
        }

        if (exited) {
          expect([earlier, newHash]).toContain(current);
          if (answer?.status === 201 || current === earlier) return [];
          expect(line).toMatch(/interrupted/);
          expectWayBack();
        } else if (NEVER_ANSWERED.includes(fault) && isWriteTo(key, calls[at]) && !isAccepted) {
          expect(line).toMatch(/may still land/);
          expect(line).toContain(others.find(isRecord));
          if (fault !== 'land late') expect(current).toBe(earlier);
          expectWayBack();
        } else {
          expect(current).toBe(isAccepted ? newHash : earlier);
          // What lands after the clean-up is a record, which a start logs, or a backup that was logged.
          const isLate = (name: string) =>
            fault === 'land late' &&
            calls[at].endsWith(name) &&
            (isRecord(name) || line.includes(name));
          expect(others.filter((name) => !isLate(name))).toEqual([]);
          if (!isAccepted) expect(all).not.toContain(newHash);
        }
        return calls as string[];
      }

      // A new process makes more calls, to learn what kind of server it has.
      const firstCalls = await run('none', -1);
      const laterCalls = await run('none', -1);
      expect(laterCalls.length).toBeGreaterThan(3);
      for (const fault of faults) {
        for (const [at, call] of (fault === 'kill' ? firstCalls : laterCalls).entries()) {
          await run(fault, at).catch((error) => {
            throw Object.assign(error, {
              message: `${fault} at ${at} (${call}): ${error.message}`,
            });
          });
          points++;
        }
      }
      server.child.kill();
    },
    SWEEP_TIMEOUT,
  );
}
