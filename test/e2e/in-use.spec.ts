import { AsyncLocalStorage } from 'node:async_hooks';
import { afterEach, describe, expect, it, jest } from '@jest/globals';
import { FileDownload, type MultipartOptions } from 'nestjs-multipart';
import { memoryStorage } from 'nestjs-multipart/testing';
import { catchError, concat, concatMap, from, lastValueFrom, of, race, retry } from 'rxjs';
import { adapter } from '../support/adapter.js';
import { eventually } from '../support/app.js';
import { encode, field, file } from '../support/body.js';
import { Latch } from '../support/echo.js';
import { keysIn } from '../support/file-storage-contract.js';
import { RawClient } from '../support/http.js';
import { byFilename, textUnder } from '../support/newer-files.js';
import {
  around,
  startTransactionApp,
  type Given,
  type TransactionSetup,
} from '../support/transaction-app.js';

afterEach(() => void jest.useRealTimers());

const fail = () => Promise.reject(new Error('failed'));
const failingAfter = around((next) => next.handle().pipe(concatMap(fail)));
const envelope = around((next) => next.handle().pipe(catchError(() => of('envelope'))));
const transaction = around((next) => from(lastValueFrom(next.handle())));
const retrying = around((next) => next.handle().pipe(retry(1)));

/** Gives up on the first run, once that has reached `latch`. */
function timeoutAt(latch: Latch) {
  const timers = [() => from(latch.reached.then(fail))];
  return around((next) => race(next.handle(), ...timers.splice(0).map((start) => start())));
}

/** Keys are filenames. Each upload replaces 'old', and has a callback. `inUse` is what rows name. */
async function start(
  then: (given: Given) => unknown,
  inUse: string[] | MultipartOptions['isInUse'],
  { options, ...setup }: TransactionSetup = {},
) {
  const [asked, jobs]: [string[], string[]] = [[], []];
  const listed = ({ key }: { key: string }) => {
    asked.push(key);
    return (inUse as string[]).includes(key);
  };
  const app = await startTransactionApp(
    (given) => {
      for (const upload of given.uploads) {
        upload.replaces('old');
        upload.onKept(() => jobs.push(upload.reference().key));
      }
      return then(given);
    },
    {
      ...setup,
      options: {
        storage: memoryStorage({ key: byFilename }),
        isInUse: Array.isArray(inUse) ? listed : inUse,
        ...options,
      },
    },
  );
  return { ...app, asked, jobs };
}

describe('isInUse', () => {
  it.each<[string, () => unknown, TransactionSetup]>([
    ['the handler', fail, {}],
    ['a global interceptor', () => 'saved', { global: [failingAfter] }],
    ["a controller's interceptor", () => 'saved', { local: [failingAfter] }],
  ])(
    'spares a committed file when %s then throws, and only that file',
    async (_who, then, setup) => {
      const app = await start(then, ['a'], setup);
      expect((await app.upload('', [file('f', 1, 'a'), file('f', 1, 'b')])).status).toBe(500);
      expect([await app.keysInTheEnd(), app.jobs, app.warnings()]).toEqual([
        ['a', 'old'],
        ['a'],
        [],
      ]);
    },
  );

  it('spares the old file of a handler that catches its failed update', async () => {
    const app = await start(() => ({ ok: false }), ['old']);
    await app.upload();
    expect([await app.keysInTheEnd(), app.asked]).toEqual([['new', 'old'], ['old']]);
  });

  it('gets the key for a location, the name of the storage, and the context', async () => {
    const calls: unknown[] = [];
    const storages = { docs: memoryStorage() };
    const app = await startTransactionApp(
      ({ upload }) => upload.replaces(upload.location.replace(upload.key, 'old')),
      {
        options: {
          storages,
          storage: 'docs',
          isInUse(asked, context) {
            calls.push(asked, context.getHandler().name);
            return false;
          },
        },
      },
    );
    await app.upload();
    expect(await app.keysInTheEnd()).not.toContain('old');
    expect(calls).toEqual([{ key: 'old', storage: 'docs' }, 'upload']);
  });

  it('is not asked by a request that deletes nothing, or that never reaches its handler', async () => {
    const isInUse = jest.fn(() => true);
    const app = await startTransactionApp(({ upload }) => upload.reference(), {
      options: { isInUse },
    });
    const { key } = (await app.upload()).body;
    for (const refused of [file('stray'), field('n', 'no number')])
      expect((await app.upload('', [file('f'), refused])).status).toBe(400);
    expect(await app.keysInTheEnd()).toEqual([key, 'old'].sort());
    expect(isInUse).not.toHaveBeenCalled();
  });

  it('is not asked about a rollback that brings an earlier file back', async () => {
    const app = await start(fail, ['old']);
    await app.upload('old');
    await app.close();
    expect([await textUnder(app.storage, 'old'), app.asked, app.jobs]).toEqual(['old', [], []]);
  });

  it.each<[string, () => any]>([
    ['no database', () => Promise.reject(new Error('no database'))],
    ['true or false, but is undefined', () => undefined],
    ['true or false, but is null', async () => null],
  ])('spares the file if it fails with "%s"', async (cause, isInUse) => {
    const app = await start(({ name }) => name === 'refused' && fail(), isInUse);
    await app.upload('refused');
    await app.upload('new');
    expect(await app.keysInTheEnd()).toEqual(['new', 'old', 'refused']);
    expect(app.logs.filter((line) => line.includes('isInUse()'))).toEqual([
      expect.stringMatching(`^error .* refused, .*${cause}`),
      expect.stringMatching(`^error .* old, .*${cause}`),
    ]);
  });

  it('spares the file if it never answers', async () => {
    const asked = new Latch();
    const app = await start(fail, () => {
      jest.useFakeTimers({ doNotFake: ['nextTick', 'setImmediate'] });
      return asked.wait() as any;
    });
    const answer = app.upload();
    await asked.reached;
    jest.advanceTimersByTime(5000);
    jest.useRealTimers();
    await answer;
    expect([await app.keysInTheEnd(), app.jobs]).toEqual([['new', 'old'], ['new']]);
    expect(app.logs).toContainEqual(expect.stringContaining('no answer in 5000 ms'));
  });

  it('uses up the token of a file that it spares, and no other', async () => {
    const app = await start(({ name }) => name === 'fail' && fail(), ['a']);
    const [a, b] = [field('f', await app.token('a')), field('f', await app.token('b'))];
    expect((await app.upload('fail', [a, b])).status).toBe(500);
    expect((await app.upload('', [b])).status).toBe(201);
    expect((await app.upload('', [a])).body.code).toBe('INVALID_UPLOAD_TOKEN');
    expect(await app.keysInTheEnd()).toEqual(['a', 'b']);
  });

  it("runs outside the interceptors' async context, and callbacks run inside it", async () => {
    const store = new AsyncLocalStorage<string>();
    const seen: unknown[] = [];
    const opening = around((next) =>
      from(store.run('transaction', () => lastValueFrom(next.handle()))),
    );
    const app = await startTransactionApp(
      async ({ files, upload, name }) => {
        upload.onKept(() => seen.push(`onKept in ${store.getStore()}`));
        files.onCommit(() => seen.push(`onCommit in ${store.getStore()}`));
        files.delete('old');
        if (name === 'early') await files.commit();
      },
      {
        global: [opening],
        options: {
          serverless: true,
          isInUse: () => seen.push(`isInUse in ${store.getStore()}`) > 0,
        },
        configure: (nest) =>
          nest.use((_request: unknown, _response: unknown, next: () => void) =>
            store.run('request', next),
          ),
      },
    );
    for (const name of ['early', 'late']) {
      await app.upload(name);
      expect(seen.splice(0)).toEqual([
        'isInUse in request',
        'onKept in transaction',
        'onCommit in transaction',
      ]);
    }
    store.disable();
  });
});

describe('without isInUse', () => {
  it('the first rollback of a file whose reference was taken names both cures', async () => {
    const app = await startTransactionApp(async ({ upload, files, name }) => {
      if (name !== 'untouched') upload.reference();
      if (name === 'told') await files.rollback();
      await fail();
    });
    const counts = [];
    for (const name of ['untouched', 'told', 'taken', 'taken']) {
      await app.upload(name);
      await eventually(async () => expect(await keysIn(app.storage)).toEqual(['old']));
      counts.push(app.warnings().length);
    }
    expect(counts).toEqual([0, 0, 1, 1]);
    expect(app.warnings()[0]).toMatch(/Routes.upload .*isInUse.*commit\(\)/);
  });
});

describe.each<[string, MultipartOptions['isInUse']]>([
  ['without isInUse', undefined],
  ['though isInUse says no', () => false],
])('a request in doubt keeps both files %s', (_title, isInUse) => {
  async function expectDoubt(app: Awaited<ReturnType<typeof start>>, reason: string) {
    expect([await app.keysInTheEnd(), app.jobs]).toEqual([['new', 'old'], ['new']]);
    expect(app.warnings()).toEqual([expect.stringMatching(`${reason}.*delete: old$`)]);
  }

  it.each(['outside', 'inside'])('after a timeout %s a transaction', async (order) => {
    const latch = new Latch();
    const global = [timeoutAt(latch), transaction];
    const app = await start(() => latch.wait(), isInUse, {
      global: order === 'outside' ? global : global.reverse(),
    });
    expect((await app.upload()).status).toBe(500);
    latch.open();
    await expectDoubt(app, 'stopped waiting');
  });

  it('if a transaction that was given up on gets an envelope for the error, and so commits', async () => {
    const latch = new Latch();
    const local = [timeoutAt(latch), transaction, envelope];
    const app = await start(() => latch.wait().then(fail), isInUse, { local });
    await app.upload();
    latch.open();
    await expectDoubt(app, 'stopped waiting');
  });

  it.each([[[transaction]], [[envelope, transaction]]])(
    'after a download that is missing',
    async (global) => {
      const app = await start(() => FileDownload.fromStorage(memoryStorage(), null), isInUse, {
        global,
      });
      await app.upload();
      await expectDoubt(app, 'download');
    },
  );

  it.each<[string, (given: Given) => unknown]>([
    ['@Res()', ({ response }) => void response.status(500).send('failed')],
    ...(adapter !== 'fastify'
      ? [['next(error)', ({ next }: Given) => next(new Error('failed'))] as any]
      : []),
  ])('if the handler sends a 500 through %s', async (_way, send) => {
    const app = await start(send, isInUse);
    expect((await app.post('/by-hand', [file('f', 1, 'new')])).status).toBe(500);
    await expectDoubt(app, 'was a 500');
  });

  it('if the client leaves a handler that has yet to answer through @Res()', async () => {
    const returned = new Latch();
    const app = await start(() => void returned.wait(), isInUse);
    const body = encode([file('f', 1, 'new')]);
    const client = await RawClient.post(app.port, '/by-hand', body.length);
    await client.write(body);
    await returned.reached;
    client.destroy();
    await expectDoubt(app, 'client left');
  });

  it('if a second run fails after the first has succeeded', async () => {
    const ends = [() => 'saved', fail];
    const twice = around((next) =>
      concat(next.handle(), next.handle().pipe(catchError(() => of('saved')))),
    );
    const app = await start(() => ends.shift()!(), isInUse, { local: [twice] });
    await app.upload();
    await expectDoubt(app, 'another failed');
  });

  describe.each(['global', 'local'])('with a %s timeout inside a retry', (place) => {
    it.each(['after', 'during'])('whose first run throws %s the second', async (when) => {
      const [first, second] = [new Latch(), new Latch()];
      const callbacks: string[] = [];
      let runs = 0;
      const app = await start(
        async ({ upload, files }) => {
          runs++;
          const run = runs;
          await (run === 1 ? first : second).wait();
          upload.onKept(() => callbacks.push(`onKept ${run}`));
          files.onCommit(() => callbacks.push(`onCommit ${run}`));
          return run === 1 ? fail() : upload.text();
        },
        isInUse,
        { [place]: [retrying, timeoutAt(first)] },
      );
      const answer = app.upload();
      await second.reached;
      if (when === 'during') first.open();
      await app.send('/other');
      second.open();
      expect(await answer).toMatchObject({ status: 201, body: 'new' });
      first.open();
      await expectDoubt(app, 'stopped waiting');
      expect(callbacks).toEqual(['onKept 2', 'onCommit 2']);
    });
  });
});

describe('a timeout leaves no spare file', () => {
  it('if the handler then throws', async () => {
    const latch = new Latch();
    const app = await start(() => latch.wait().then(fail), ['old'], {
      global: [timeoutAt(latch), transaction],
    });
    await app.upload();
    latch.open();
    expect([await app.keysInTheEnd(), app.jobs, app.warnings()]).toEqual([['old'], [], []]);
  });

  it('if the handler had not begun, and it then never does', async () => {
    const begin = new Latch();
    const handler = jest.fn();
    const slowBegin = around((next) => from(begin.wait().then(() => lastValueFrom(next.handle()))));
    const app = await start(handler, [], { local: [timeoutAt(begin), slowBegin] });
    await app.upload();
    await eventually(async () => expect(await keysIn(app.storage)).toEqual(['old']));
    begin.open();
    await app.send('/other');
    expect([handler.mock.calls, app.logs]).toEqual([[], ['error Error: failed']]);
  });
});
