import { once } from 'node:events';
import { Readable } from 'node:stream';
import { describe, expect, it, jest } from '@jest/globals';
import { diskStorage, StagedUploads } from 'nestjs-multipart';
import { createUploadToken, memoryStorage } from 'nestjs-multipart/testing';
import { eventually, scratchDir } from '../support/app.js';
import { MB } from '../support/body.js';
import { startChild } from '../support/child-app.js';
import { Latch } from '../support/echo.js';
import { keysIn } from '../support/file-storage-contract.js';
import { intercepted, noise, startTusApp, tusClient } from '../support/tus-app.js';
import { expectFile } from '../support/tus-contract.js';

describe.each(['by tus', 'in one large file'])('a token that came %s', (way) => {
  async function killFormIn(where: string) {
    const DIRECTORY = scratchDir();
    const app = await startTusApp(diskStorage({ directory: DIRECTORY }));
    const content = noise(way === 'by tus' ? 9000 : 17 * MB);
    const url =
      way === 'by tus'
        ? await app.upload(content)
        : `/?token=${await createUploadToken(app.nest.get(StagedUploads), 'ada', { content })}`;
    const { child, port } = await startChild([process.execPath, 'test/apps/dying-app.js'], {
      DIRECTORY,
    });
    const exited = once(child, 'exit');
    await expect(tusClient(port).redeem(url, `?die=${where}`)).rejects.toThrow();
    await exited;
    return { app, url, content };
  }

  it('works again if its form was killed before the handler', async () => {
    const { app, url, content } = await killFormIn('storage');
    await expectFile(app, url, content);
  });

  it('stays blocked if a handler may have run', async () => {
    const { app, url } = await killFormIn('handler');
    expect((await app.redeem(url)).body.message).toContain('has been used');
  });
});

it("another host's lease holds until its time is up", async () => {
  const storage = memoryStorage();
  const app = await startTusApp(storage);
  const content = noise(9);
  const url = await app.upload(content);
  const [folder] = (await app.staged())[0]!.split('/');
  const lease = (until: number) => `${folder}/claim-until-${until}-elsewhere`;
  const running = lease(Date.now() + 60_000);
  for (const name of [running, lease(Date.now() - 1)])
    await storage.stagingArea!.write(name, Readable.from([]));
  expect((await app.redeem(url)).body.message).toContain('another request is using it');
  await storage.stagingArea!.remove(running);
  await expectFile(app, url, content);
});

describe('a form that is slow', () => {
  async function startSlowForm() {
    const storage = memoryStorage();
    const latch = new Latch();
    const slow = await startTusApp(
      intercepted(storage, async (method, _args, call) => {
        const result = await call();
        if (method === 'open') await latch.wait();
        return result;
      }),
    );
    const url = await slow.upload(noise(9));
    const answer = slow.redeem(url);
    await latch.reached;
    return { storage, latch, slow, url, answer };
  }

  it('renews its lease', async () => {
    const timers = jest.spyOn(globalThis, 'setInterval');
    const { latch, slow, answer } = await startSlowForm();
    const [renew] = timers.mock.calls.findLast(([, delay]) => delay === 10_000)!;
    timers.mockRestore();
    const leases = async () => (await slow.staged()).filter((name) => name.includes('/claim-'));
    const [first] = await leases();
    renew();
    await eventually(async () =>
      expect(await leases()).toEqual([expect.not.stringMatching(first!)]),
    );
    latch.open();
    expect((await answer).status).toBe(201);
    await eventually(async () => expect(await slow.staged()).toEqual([]));
  });

  it('does not reach its handler once its lease has lapsed and another form has', async () => {
    const { storage, latch, url, answer } = await startSlowForm();
    const inHandler = new Latch();
    const other = await startTusApp(
      intercepted(storage, async (method, [name], call) => {
        if (method === 'remove' && name.endsWith('resumable-2')) await inHandler.wait();
        return call();
      }),
    );
    const now = jest.spyOn(Date, 'now').mockReturnValue(Date.now() + 60_000);
    const { body } = await other.redeem(url).finally(() => now.mockRestore());
    await inHandler.reached;
    latch.open();
    expect((await answer).body.message).toContain('has been used');
    inHandler.open();
    await eventually(async () => expect(await keysIn(storage)).toEqual([body.key]));
  });
});
