import { once } from 'node:events';
import { afterAll, expect, it } from '@jest/globals';
import { encode, field, file, sha256 } from './body.js';
import { STAGED } from './staging-app.js';
import { askOnce, startFaultyApp, SWEEP_TIMEOUT, type FaultyStore } from './storage-faults.js';

const FILES = ['a', 'b', 'c'];
const KINDS = ['chosen keys', 'random keys', 'tokens'];

const newHashes = FILES.map((name) => sha256(`new ${name}`));
/** Under chosen keys, the second file is the only new one. */
const earlierOf = (name: string) => (name === 'b' ? undefined : `old ${name}`);

/** As `itSurvivesFaults`, for a form whose three files are under way at once. */
export function itSurvivesFaultsInFlight(
  title: string,
  create: () => Promise<FaultyStore>,
  faults: string[],
) {
  let points = 0;
  afterAll(() => void process.stdout.write(`${title}, three at once: ${points} fault points\n`));

  it.concurrent.each(
    KINDS.flatMap((kind) => [
      [kind, 'accept'],
      [kind, 'throw'],
    ]),
  )(
    `${title} survives every fault with three files in flight: %s, and the verdict is to %s`,
    async (kind, then) => {
      const store = await create();
      const isChosen = kind === 'chosen keys';
      const start = () => startFaultyApp({ ...store.env, KEYS: isChosen ? 'chosen' : 'random' });
      let server = await start();
      let runs = 0;
      const ask = (path: string, body?: Buffer) => askOnce(server.port, path, body);
      const keyOf = (name: string) => `in/${runs}${name}/file`;

      async function prepare() {
        runs++;
        await store.clear();
        for (const name of FILES.filter((each) => isChosen && earlierOf(each)))
          await store.write(keyOf(name), Buffer.from(earlierOf(name)!));
        const form = encode(FILES.map((name) => file('f', `new ${name}`, `${runs}${name}`)));
        if (kind !== 'tokens') return form;
        const staged: { token: string }[] = (await ask('/stage', form)).body;
        await ask('/settled');
        return encode(staged.map(({ token }) => field('f', token)));
      }

      async function run(fault: string, at: number) {
        const form = await prepare();
        const logsBefore = (await ask('/settled')).body.logs.length;
        await ask(`/arm?at=${at}&fault=${encodeURIComponent(fault)}`);
        const exited = fault === 'kill' && once(server.child, 'exit');
        const answer = await ask(`/several?then=${then}`, form).catch(() => undefined);
        if (exited) server = await exited.then(start);
        const { calls, isAccepted, logs } = (await ask('/settled')).body;
        const log = logs.slice(exited ? 0 : logsBefore).join('\n');
        const all = [...(await store.contents())].filter(([, hashes]) => hashes.some(Boolean));
        const stored = all.filter(([key]) => !key.startsWith(STAGED));
        const currentOf = (name: string) => new Map(stored).get(keyOf(name))?.[0];
        const hashesIn = (entries: typeof all) => entries.map(([, [hash]]) => hash);

        if (fault === 'none') expect(isAccepted).toBe(then === 'accept');
        if (isAccepted || answer?.status === 201)
          expect(hashesIn(stored)).toEqual(expect.arrayContaining(newHashes));
        for (const [index, name] of isChosen ? FILES.entries() : []) {
          const earlier = earlierOf(name) && sha256(earlierOf(name)!);
          const wanted = isAccepted || answer?.status === 201 ? newHashes[index] : earlier;
          if (currentOf(name) === wanted) continue;
          expect(['kill', 'land late']).toContain(fault);
          expect([currentOf(name), log]).toEqual([
            newHashes[index],
            expect.stringContaining(keyOf(name)),
          ]);
          if (earlier)
            expect(hashesIn(stored.filter(([key]) => log.includes(key)))).toContain(earlier);
        }
        if (exited) return [];

        // Only what the log names may stay, and a record or a claim whose own write came last.
        const isLate = (key: string) =>
          fault === 'land late' && /records|claim-/.test(key) && calls[at].endsWith(key);
        const left = all.filter(([key]) => !log.includes(key) && !isLate(key));
        const keepsEarlier = isChosen && !isAccepted;
        const expected = keepsEarlier
          ? FILES.filter((name) => earlierOf(name) && !log.includes(keyOf(name))).map((name) =>
              sha256(earlierOf(name)!),
            )
          : newHashes.filter(
              (_, index) =>
                (isAccepted || kind === 'tokens') && !log.includes(keyOf(FILES[index]!)),
            );
        expect(hashesIn(left).sort()).toEqual(expected.sort());
        expect(
          left.every(([key]) => key.startsWith(STAGED) === (kind === 'tokens' && !isAccepted)),
        ).toBe(true);
        return calls as string[];
      }

      await run('none', -1);
      const calls = await run('none', -1);
      expect(calls.length).toBeGreaterThanOrEqual(FILES.length);
      // After a kill, nothing is promised of a random key, and a token stays blocked.
      for (const fault of faults.filter((each) => isChosen || each !== 'kill')) {
        for (const at of calls.keys()) {
          await run(fault, at).catch((error) => {
            throw Object.assign(error, { message: `${fault} at ${at}: ${error.message}` });
          });
          points++;
        }
      }
      server.child.kill();
    },
    SWEEP_TIMEOUT,
  );
}
