import { once } from 'node:events';
import { expect, it } from '@jest/globals';
import { encode, field, sha256 } from './body.js';
import { STAGED } from './staging-app.js';
import { askOnce, startFaultyApp, SWEEP_TIMEOUT, type FaultyStore } from './storage-faults.js';
import { noise, tokenOf, tusClient } from './tus-app.js';

/**
 * Makes each underlying call of a resumable upload go wrong in turn, from its creation to the
 * removal of its pieces. The client then carries on, as tus clients do.
 */
export function itResumesAfterFaults(
  title: string,
  create: () => Promise<FaultyStore>,
  faults: string[],
  chunkSize: number,
) {
  const content = noise(chunkSize + 9);

  it.concurrent.each(faults)(
    `a resumable upload to ${title} is whole or refused after this at any call: %s`,
    async (fault) => {
      const store = await create();
      const start = () => startFaultyApp({ ...store.env, KEYS: 'random' });
      let server = await start();
      const ask = (path: string, body?: Buffer) => askOnce(server.port, path, body);

      async function carryOn(upload: { url?: string; isSubmitted?: boolean }) {
        const client = tusClient(server.port);
        upload.url ??= await client.create(content.length);
        if (!upload.isSubmitted)
          await client.sendFrom(upload.url, await client.offsetOf(upload.url), content, [
            chunkSize,
          ]);
        upload.isSubmitted = true;
        return ask('/several', encode([field('f', tokenOf(upload.url))]));
      }

      async function run(at: number) {
        await store.clear();
        await ask(`/arm?at=${at}&fault=${encodeURIComponent(fault)}`);
        const exited = fault === 'kill' && at >= 0 && once(server.child, 'exit');
        const upload: { isSubmitted?: boolean } = {};
        const first = await carryOn(upload).catch(() => undefined);
        const wasSubmitted = upload.isSubmitted;
        if (exited) server = await exited.then(start);
        const { calls } = (await ask('/settled')).body;
        await ask('/arm?at=-1');
        const answer = first?.status === 201 ? first : await carryOn(upload);
        await ask('/settled');

        const kept = [...(await store.contents())]
          .filter(([name]) => !name.startsWith(STAGED))
          .flatMap(([, hashes]) => hashes);
        expect(kept.filter((hash) => hash !== sha256(content))).toEqual([]);
        if (answer.status === 201) expect(kept).not.toEqual([]);
        else expect([wasSubmitted, answer.body.code]).toEqual([true, 'INVALID_UPLOAD_TOKEN']);
        return calls as string[];
      }

      const calls = await run(-1);
      expect(calls.length).toBeGreaterThan(15);
      for (const [at, call] of calls.entries()) {
        await run(at).catch((error) => {
          throw Object.assign(error, { message: `${fault} at ${at} (${call}): ${error.message}` });
        });
      }
      process.stdout.write(`tus to ${title}, ${fault}: ${calls.length} fault points\n`);
      server.child.kill();
    },
    SWEEP_TIMEOUT,
  );
}
