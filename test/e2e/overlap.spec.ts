import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it } from '@jest/globals';
import {
  diskStorage,
  MultipartEvents,
  type FileStorage,
  type MultipartStorage,
} from 'nestjs-multipart';
import { memoryStorage } from 'nestjs-multipart/testing';
import { eventually, filesIn, scratchDir } from '../support/app.js';
import { bytes, encode, field, file, fixture, KB, PNG } from '../support/body.js';
import { Latch } from '../support/echo.js';
import { RawClient } from '../support/http.js';
import { filesUpTo, namesUpTo, startManyFilesApp } from '../support/many-files-app.js';

/** Reads each file, and then waits until the test lets it finish or fail. */
function gatedStorage(concurrency?: number) {
  const waiting = new Map<string, (error?: Error) => void>();
  const steps: string[] = [];
  const storage: MultipartStorage = {
    maxConcurrentFiles: concurrency,
    async store(content, { originalFilename: name }, _context, signal) {
      const all = await buffer(content);
      signal!.addEventListener('abort', () => steps.push(`aborted ${name}`));
      await new Promise<void>((resolve, reject) => {
        waiting.set(name, (error) => (error ? reject(error) : resolve()));
      }).finally(() => waiting.delete(name));
      return {
        location: name,
        open: () => Readable.from([all]),
        remove: async () => void steps.push(`removed ${name}`),
      };
    },
  };
  /** The pause gives a file too many the time to show. */
  async function expectWaiting(names: string[]) {
    await eventually(() => expect([...waiting.keys()]).toEqual(names));
    await sleep(50);
    expect([...waiting.keys()]).toEqual(names);
  }
  const finish = (...names: string[]) => names.forEach((name) => waiting.get(name)!());
  return { storage, waiting, steps, expectWaiting, finish };
}

const startWith = (storage: MultipartStorage, more = {}) =>
  startManyFilesApp({ storage, staging: { storage: memoryStorage() } as any, ...more });

describe.each(['bytes', 'tokens'])('files sent as %s', (way) => {
  const partsFor = (app: Awaited<ReturnType<typeof startWith>>, count: number, content?: Buffer) =>
    way === 'bytes' ? filesUpTo(count, content) : app.tokensUpTo(count, content);

  it('overlap up to the concurrency, and keep their order, also in events', async () => {
    const { storage, expectWaiting, finish } = gatedStorage(3);
    const app = await startWith(storage);
    const reported: unknown[] = [];
    app.nest.get(MultipartEvents, { strict: false }).subscribe((event) => {
      if (event.type === 'file') reported.push(event.filename);
    });
    const answer = app.post('/any', await partsFor(app, 5));
    await expectWaiting(['n0', 'n1', 'n2']);
    finish('n2', 'n1');
    await expectWaiting(['n0', 'n3', 'n4']);
    finish('n4', 'n3', 'n0');
    expect([(await answer).body, reported]).toEqual([namesUpTo(5), namesUpTo(5)]);
  });

  it('go one at a time to a storage that has no concurrency', async () => {
    const { storage, expectWaiting, finish } = gatedStorage();
    const app = await startWith(storage);
    const answer = app.post('/any', await partsFor(app, 2));
    for (const name of namesUpTo(2)) await expectWaiting([name]).then(() => finish(name));
    expect((await answer).status).toBe(201);
  });

  it('overlap only as far as the memory of their request goes', async () => {
    const { storage, expectWaiting, finish } = gatedStorage(9);
    const app = await startWith(storage, { maxInMemorySize: 250 * KB });
    const answer = app.post('/any', await partsFor(app, 4, bytes(100 * KB)));
    await expectWaiting(['n0', 'n1', 'n2']);
    expect(app.budgets().memory).toBe(200 * KB);
    finish('n0', 'n1', 'n2');
    await expectWaiting(['n3']).then(() => finish('n3'));
    expect((await answer).status).toBe(201);
  });

  it('are cancelled by the first failure, which is answered at once, and all roll back', async () => {
    const { storage, expectWaiting, finish, waiting, steps } = gatedStorage(3);
    const app = await startWith(storage);
    const answer = app.post('/any', await partsFor(app, 6));
    await expectWaiting(['n0', 'n1', 'n2']);
    finish('n1');
    await expectWaiting(['n0', 'n2', 'n3']);
    waiting.get('n2')!(new Error('broken'));
    expect((await answer).body.code).toBe('STORAGE_FAILED');
    expect(steps).toEqual(expect.arrayContaining(['aborted n0', 'aborted n3']));
    await expectWaiting(['n0', 'n3']).then(() => finish('n0', 'n3'));
    await app.close();
    const removed = steps.filter((step) => step.startsWith('removed'));
    expect(removed.sort()).toEqual(['removed n0', 'removed n1', 'removed n3']);
    expect(app.logs).toEqual([expect.stringContaining('Could not store')]);
  });

  it("reach the app's own functions one after the other, with the fields before them", async () => {
    const steps: string[] = [];
    async function step(name: string) {
      steps.push(name);
      await sleep(5);
      steps.push('done');
    }
    const key = ({ originalFilename: name }: any) => step(`key ${name}`).then(() => name);
    const acceptFile = ({ originalFilename: name }: any, fields: any) =>
      step(`accept ${name} ${fields.field('between') ?? '-'}`).then(() => true);
    const storage = diskStorage({ directory: scratchDir(), key });
    const app = await startManyFilesApp({ storage, policy: { acceptFile } });
    const [first, second] = await partsFor(app, 2);
    expect((await app.post('/any', [first!, field('between', 'x'), second!])).status).toBe(201);
    const names = ['accept n0 -', 'key n0', 'accept n1 x', 'key n1'];
    expect(steps).toEqual(names.flatMap((name) => [name, 'done']));
  });
});

it('answers a failure while the client is still sending a later file', async () => {
  const { storage, expectWaiting, waiting } = gatedStorage(3);
  const app = await startWith(storage);
  const body = encode(filesUpTo(2, bytes(KB)));
  const client = await RawClient.post(app.port, '/any', body.length);
  await client.write(body.subarray(0, -500));
  await expectWaiting(['n0']);
  waiting.get('n0')!(new Error('broken'));
  expect((await client.answer()).body.code).toBe('STORAGE_FAILED');
  client.destroy();
});

it('shares the concurrency among requests, and always lets each store one file', async () => {
  const { storage, expectWaiting, finish } = gatedStorage(3);
  const app = await startWith(storage);
  const first = app.post('/any', filesUpTo(3));
  await expectWaiting(['n0', 'n1', 'n2']);
  const second = app.post('/any', [file('f', 'x', 'a'), file('f', 'x', 'b'), file('f', 'x', 'c')]);
  await expectWaiting(['n0', 'n1', 'n2', 'a']);
  finish('n0', 'n1', 'n2');
  await first;
  finish('a');
  await expectWaiting(['b', 'c']).then(() => finish('b', 'c'));
  expect((await second).body).toEqual(['a', 'b', 'c']);
});

it('does not hand the concurrency of our storages on to one that is spread from them', async () => {
  const { storage, expectWaiting, finish } = gatedStorage();
  const disk = diskStorage({ directory: scratchDir() });
  const app = await startWith({ ...disk, store: storage.store });
  const answer = app.post('/any', filesUpTo(2));
  for (const name of namesUpTo(2)) await expectWaiting([name]).then(() => finish(name));
  expect([(await answer).status, disk.maxConcurrentFiles]).toEqual([201, 4]);
});

describe('tokens', () => {
  /** Notes how many calls its staging area has had under way at once. */
  function watchedStaging(concurrency: number | undefined) {
    const real = memoryStorage();
    const calls = { now: 0, most: 0 };
    async function write(name: string, content: Readable) {
      calls.now++;
      calls.most = Math.max(calls.most, calls.now);
      await sleep(20);
      calls.now--;
      return real.stagingArea!.write(name, content);
    }
    const storage: FileStorage = {
      ...real,
      maxConcurrentFiles: concurrency,
      stagingArea: { ...real.stagingArea!, write },
    };
    return { storage, calls };
  }

  it.each([
    [undefined, 1],
    [3, 3],
  ])('with a concurrency of %s are claimed %i at a time', async (concurrency, most) => {
    const { storage, calls } = watchedStaging(concurrency);
    const app = await startManyFilesApp({ storage });
    const tokens = await app.tokensUpTo(6);
    calls.most = 0;
    expect((await app.post('/any', tokens)).body).toEqual(namesUpTo(6));
    expect(calls.most).toBe(most);
  });

  it('of a form that is sent several times at once go to exactly one request', async () => {
    const directory = scratchDir();
    const app = await startManyFilesApp({ storage: diskStorage({ directory }) });
    const tokens = await app.tokensUpTo(12);
    const answers = await Promise.all([1, 2, 3].map(() => app.post('/any', tokens)));
    expect(answers.map(({ status }) => status).sort()).toEqual([201, 400, 400]);
    await app.close();
    expect(filesIn(directory).filter((name) => name.includes('/'))).toEqual([]);
  });

  it('are not held by a request that waits for an earlier one', async () => {
    const storage = memoryStorage();
    const area = storage.stagingArea!;
    const app = await startManyFilesApp({ storage });
    const tokens = await app.tokensUpTo(3);
    const theirs = (await area.list())[0]!.replace('/file', '/claim-theirs');
    await area.write(theirs, Readable.from(['claimed']));
    const waiting = app.post('/any', tokens);
    await sleep(200);
    expect((await area.list()).filter((name) => name.includes('claim'))).toEqual([theirs]);
    await area.remove(theirs);
    expect((await waiting).body).toEqual(namesUpTo(3));
  });

  it('whose request is lost do not reach a storage as shorter files', async () => {
    const staging = memoryStorage();
    const [first, rest] = [new Latch(), new Latch()];
    async function* slowly() {
      yield bytes(20 * KB);
      await rest.wait();
      yield bytes(20 * KB);
      yield bytes(20 * KB);
    }
    const stagingArea = { ...staging.stagingArea!, open: async () => Readable.from(slowly()) };
    const endings: string[] = [];
    const storage: MultipartStorage = {
      maxConcurrentFiles: 2,
      async store(content, { originalFilename }) {
        if (originalFilename === 'bad')
          await first.wait().then(() => Promise.reject(new Error('broken')));
        // Keeps open the moment between the failure and the end of the request.
        content.destroy = () => content;
        content.on('end', () => endings.push('ended')).resume();
        await rest.reached.then(() => sleep(200));
        throw new Error('never whole');
      },
    };
    const app = await startWith(storage, {
      staging: { storage: { ...staging, maxConcurrentFiles: 2, stagingArea } },
    });
    const answer = app.post('/any', [
      await app.tokenFor('good', bytes(60 * KB)),
      await app.tokenFor('bad', 'x'),
    ]);
    await Promise.all([first.reached, rest.reached]).then(first.open);
    expect((await answer).body.code).toBe('STORAGE_FAILED');
    rest.open();
    await app.close();
    expect(endings).toEqual([]);
  });

  it('are refused in the order of the form, and can all be used again', async () => {
    const app = await startManyFilesApp({ storage: memoryStorage() });
    const good = [
      await app.tokenFor('a.png', PNG),
      await app.tokenFor('b.docx', fixture('files/text.docx')),
    ];
    const wrong = await app.tokenFor('c.png', 'text');
    const { body } = await app.post('/typed', [good[0]!, wrong, field('f', 'forged'), good[1]!]);
    expect(body.code).toBe('UNSUPPORTED_FILE_TYPE');
    expect((await app.post('/typed', good)).body).toEqual(['a.png', 'b.docx']);
  });
});
