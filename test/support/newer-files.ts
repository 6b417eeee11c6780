import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { beforeAll, expect, it } from '@jest/globals';
import { Controller, Post } from '@nestjs/common';
import { MultipartFile, type FileStorage, type StorageKeyFactory } from 'nestjs-multipart';
import { startApp } from './app.js';
import { encode, file } from './body.js';
import { startChild } from './child-app.js';
import { Latch } from './echo.js';
import { send } from './http.js';
import { startTransactionApp } from './transaction-app.js';

export interface SharedPlace {
  /** Each call gives another storage object for the same files. */
  open(key: StorageKeyFactory): FileStorage;
  /** The names of all that is there, our own files included. */
  names(): Promise<string[]>;
}

export const byFilename: StorageKeyFactory = ({ originalFilename }) => originalFilename;

export async function textUnder(storage: FileStorage, key: string) {
  return (await storage.stat(key)) && text(await storage.open(key));
}

/** Uploads 'refused' to the key `k`, and refuses it after `meanwhile`. Gives the log. */
export async function refuseAfter(storage: FileStorage, meanwhile: () => unknown) {
  @Controller()
  class Refusing {
    @Post() async save(@MultipartFile('f') _file: MultipartFile) {
      await meanwhile();
      throw new Error('refused');
    }
  }
  const app = await startApp({ controllers: [Refusing], options: { storage } });
  expect((await app.post('/', [file('f', 'refused', 'k')])).status).toBe(500);
  await app.close();
  return app.logs.filter((line) => line !== 'error Error: refused');
}

export function itRestoresOnlyOverItsOwnFile(create: () => Promise<SharedPlace>) {
  it.each([
    ['put', 'old'],
    ['put', undefined],
    ['delete', 'old'],
    ['delete', undefined],
  ])('a rollback does not undo a %s that came after it replaced %s', async (call, earlier) => {
    const place = await create();
    const [storage, other] = [place.open(byFilename), place.open(byFilename)];
    if (earlier) await storage.put('k', Buffer.from(earlier));
    const logs = await refuseAfter(storage, () =>
      call === 'put' ? other.put('k', Buffer.from('newer')) : other.delete('k'),
    );
    expect([await textUnder(storage, 'k'), await place.names(), logs]).toEqual(
      call === 'put' ? ['newer', ['k'], []] : [undefined, [], []],
    );
  });
}

export function itDeletesNoNewerFile(create: () => Promise<SharedPlace>) {
  /** One row, which names 'old'. An upload replaces what it had, and waits at its name's latches. */
  async function start(hasHook: boolean, wrap = (storage: FileStorage) => storage) {
    const place = await create();
    const row = { key: 'old' };
    const before: Record<string, Latch> = {};
    const after: Record<string, Latch> = {};
    const refused = new Set<string>();
    const app = await startTransactionApp(
      async ({ upload, name }) => {
        await before[name]?.wait();
        if (refused.has(name)) throw new Error('refused');
        upload.replaces(row.key);
        row.key = upload.key;
        await after[name]?.wait();
      },
      {
        options: {
          storage: wrap(place.open(byFilename)),
          isInUse: hasHook ? ({ key }) => key === row.key : undefined,
        },
      },
    );
    /** Starts an upload, and gives the function that lets it end. */
    async function pauseIn(latches: Record<string, Latch>, name: string) {
      const latch = new Latch();
      latches[name] = latch;
      const answer = app.upload(name);
      await latch.reached;
      return async () => {
        latch.open();
        return (await answer).status;
      };
    }
    const namesInTheEnd = () => app.close().then(place.names);
    return { ...app, row, before, after, refused, pauseIn, namesInTheEnd };
  }

  it.each([true, false])('a deletion spares a file stored since (isInUse: %s)', async (hasHook) => {
    const app = await start(hasHook);
    const finish = await app.pauseIn(app.after, 'b');
    await app.upload('old');
    await finish();
    expect([app.row.key, await app.namesInTheEnd()]).toEqual([
      'old',
      hasHook ? ['old'] : ['b', 'old'],
    ]);
  });

  it.each([true, false])(
    'a deletion spares the file of a request under way (isInUse: %s)',
    async (hasHook) => {
      const app = await start(hasHook);
      const finish = await app.pauseIn(app.before, 'old');
      await app.upload('b');
      expect(await finish()).toBe(201);
      expect([app.row.key, await app.namesInTheEnd()]).toEqual([
        'old',
        hasHook ? ['old'] : ['b', 'old'],
      ]);
    },
  );

  it('a deletion takes the earlier file if the request under way is refused', async () => {
    const app = await start(false);
    app.refused.add('old');
    const finish = await app.pauseIn(app.before, 'old');
    await app.upload('b');
    expect(await finish()).toBe(500);
    expect([await app.namesInTheEnd(), app.warnings()]).toEqual([['b'], []]);
  });

  it('a deletion that cannot tell whose file it means keeps it, and says so', async () => {
    const app = await start(false);
    const finish = await app.pauseIn(app.after, 'a');
    await app.upload('b');
    await finish();
    expect(await app.namesInTheEnd()).toEqual(['a', 'b']);
    expect(app.warnings()).toEqual([expect.stringMatching(/did not delete a, .*another request/)]);
  });

  it('a deletion spares what put() has stored since', async () => {
    const app = await start(true);
    const finish = await app.pauseIn(app.after, 'b');
    await app.storage.put('old', Buffer.from('old'));
    await finish();
    expect(await app.namesInTheEnd()).toEqual(['b', 'old']);
  });

  it('an upload waits for a slow deletion of its key', async () => {
    const deleting = new Latch();
    const app = await start(false, (storage) => ({
      ...storage,
      delete: (key) => deleting.wait().then(() => storage.delete(key)),
    }));
    await app.upload('b');
    await deleting.reached;
    const answer = app.upload('old');
    await Promise.race([answer, sleep(200)]);
    deleting.open();
    expect((await answer).status).toBe(201);
    expect([await app.namesInTheEnd(), app.logs]).toEqual([['old'], []]);
  });

  it('two keys can take turns', async () => {
    const app = await start(false);
    for (let turn = 0; turn < 20; turn++)
      expect((await app.upload(turn % 2 ? 'old' : 'b')).status).toBe(201);
    expect([await app.namesInTheEnd(), app.logs]).toEqual([['old'], []]);
  });
}

/** `env` gives test/apps/pausing-app.js the same files. */
export function itSparesAnotherProcess(
  create: () => Promise<SharedPlace & { env: Record<string, string> }>,
) {
  let place: Awaited<ReturnType<typeof create>>;
  let port: number;
  beforeAll(async () => {
    place = await create();
    ({ port } = await startChild(
      [process.execPath, '--no-warnings', 'test/apps/pausing-app.js'],
      place.env,
    ));
  });
  const uploadThere = (path: string, key = 'old') =>
    send(port, path, { body: encode([file('f', 'theirs', key)]) });

  it('a deletion spares a file that another process has stored since', async () => {
    const app = await startTransactionApp(
      async ({ files }) => {
        files.delete('old');
        // The deletion has looked at its file by the time that this later look is answered.
        await app.storage.stat('old');
        await uploadThere('/');
      },
      { options: { storage: place.open(byFilename), isInUse: () => false } },
    );
    await app.remove();
    await app.close();
    expect(await textUnder(app.storage, 'old')).toBe('theirs');
  });

  // A chosen key has the shape of a generated one if it is a row's UUID.
  it.each(['old', '3f2b8c1e-7a4d-4e9b-b6c5-0d1e2f3a4b5c.png'])(
    'a deletion spares a file that another process has yet to decide about, under the key %s',
    async (key) => {
      const app = await startTransactionApp(({ files }) => files.delete(key), {
        options: { storage: place.open(byFilename), isInUse: () => false },
      });
      const theirs = uploadThere('/?pause=1', key);
      await send(port, '/paused');
      await app.remove();
      await app.close();
      await send(port, '/resume');
      expect([(await theirs).status, await textUnder(app.storage, key)]).toEqual([201, 'theirs']);
      expect(app.warnings()).toEqual([expect.stringContaining(`did not delete ${key}`)]);
    },
  );
}
