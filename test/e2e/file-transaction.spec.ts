import { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it } from '@jest/globals';
import { Controller, Delete, Post, ValidationPipe } from '@nestjs/common';
import {
  diskStorage,
  FileTransaction,
  MultipartEvents,
  type FileReference,
  type FileStorage,
  type MultipartStorage,
} from 'nestjs-multipart';
import {
  createFileTransaction,
  createMultipartFile,
  createStoredFile,
  memoryStorage,
} from 'nestjs-multipart/testing';
import { concatMap, from, race, retry } from 'rxjs';
import { adapter } from '../support/adapter.js';
import { eventually, filesIn, scratchDir, startApp } from '../support/app.js';
import { encode, field, file, MB, PNG } from '../support/body.js';
import { Latch } from '../support/echo.js';
import { keysIn } from '../support/file-storage-contract.js';
import { asJson } from '../support/forms.js';
import { RawClient, type SendOptions } from '../support/http.js';
import { byFilename, textUnder } from '../support/newer-files.js';
import { around, startTransactionApp, type TransactionSetup } from '../support/transaction-app.js';

const fail = () => Promise.reject(new Error('failed'));
const failingCommit = around((next) => next.handle().pipe(concatMap(fail)));
const retrying = around((next) => next.handle().pipe(retry(1)));
const referenceTo = (key: string, more = {}): FileReference => ({
  version: 1,
  key,
  filename: key,
  contentType: 'text/plain',
  size: 3,
  ...more,
});
const form = { body: encode([file('f', 'new', 'new')]) };

describe.each<[string, string, SendOptions]>([
  ['a GET', '/plain', {}],
  ['a DELETE', '/plain', { method: 'DELETE' }],
  ['JSON', '/body', asJson({ a: 1 })],
  ['a form for @Body()', '/body', { body: encode([field('a', '1')]) }],
  ['a form that is skipped', '/skipped', form],
  ['a stream', '/stream', form],
  ['a stream without a body', '/stream', { method: 'POST' }],
])('for %s', (_title, path, request) => {
  it.each<[string, () => unknown, TransactionSetup, boolean]>([
    ['the handler returns', () => 'done', {}, true],
    ['the answer waits under serverless', () => 'done', { options: { serverless: true } }, true],
    ['the handler throws', fail, {}, false],
    ['a global COMMIT fails', () => 'done', { global: [failingCommit] }, false],
    ["a controller's COMMIT fails", () => 'done', { local: [failingCommit] }, false],
  ])('all changes stand or fall together when %s', async (_when, end, setup, isCommitted) => {
    const steps: unknown[] = [];
    let made!: FileReference;
    const app = await startTransactionApp(async ({ files }) => {
      made = await files.put('made');
      files.delete('old');
      files.onCommit(() => sleep(20).then(async () => steps.push(await keysIn(app.storage))));
      return end();
    }, setup);
    expect((await app.send(path, request)).status < 400).toBe(isCommitted);
    if (setup.options?.serverless) expect(steps).toHaveLength(1);
    expect([await app.keysInTheEnd(), steps]).toEqual(
      isCommitted ? [[made.key], [[made.key]]] : [['old'], []],
    );
  });
});

describe('the parameter', () => {
  it('passes a global pipe that checks custom decorators', async () => {
    const app = await startTransactionApp(({ files }) => files.delete('old'), {
      configure: (nest) =>
        nest.useGlobalPipes(
          new ValidationPipe({ transform: true, whitelist: true, validateCustomDecorators: true }),
        ),
    });
    expect((await app.remove()).status).toBe(200);
    expect(await app.keysInTheEnd()).toEqual([]);
  });

  @Controller()
  class Bare {
    @Delete() remove(@FileTransaction() files: FileTransaction) {
      files.delete('old');
    }
    @Post() ignoresBody(@FileTransaction() _files: FileTransaction) {}
  }

  it('names what is missing: the module, or a storage', async () => {
    const without = await startApp({ controllers: [Bare], modules: () => [] });
    expect((await without.send('/', { method: 'DELETE' })).body.message).toMatch(
      /Bare.remove .*MultipartModule.forRoot/,
    );
    const app = await startApp({ controllers: [Bare] });
    expect((await app.send('/', { method: 'DELETE' })).status).toBe(500);
    expect(app.logs).toEqual([expect.stringContaining('delete(): the route has no storage')]);
  });

  it('does not make a strict route take forms', async () => {
    const app = await startApp({ controllers: [Bare], options: { strict: true } });
    expect((await app.send('/', form)).status).toBe(adapter === 'fastify' ? 415 : 201);
  });

  it('works on when the client has left before the handler begins', async () => {
    const guard = new Latch();
    const app = await startTransactionApp(({ files }) => files.delete('old'), {
      configure: (nest) =>
        nest.useGlobalGuards({ canActivate: () => guard.wait().then(() => true) }),
    });
    const client = await RawClient.connect(app.port);
    await client.write('DELETE /plain HTTP/1.1\r\nHost: test\r\n\r\n');
    await guard.reached;
    client.destroy();
    await app.send('/other');
    guard.open();
    await eventually(async () => expect(await keysIn(app.storage)).toEqual([]));
  });
});

describe('commit()', () => {
  it('has done all its work when it ends, and a later failure undoes nothing', async () => {
    const steps: unknown[] = [];
    const storage = diskStorage({ directory: scratchDir(), key: byFilename });
    await storage.put('new', Buffer.from('earlier'));
    const app = await startTransactionApp(
      async ({ files, upload }) => {
        files.delete('old');
        files.onCommit(() => files.commit().then(() => steps.push('onCommit')));
        upload.onKept(() => sleep(20).then(() => steps.push('onKept')));
        await files.commit();
        steps.push(await keysIn(storage), await upload.text());
        await files.commit();
        await files.rollback().catch((error) => steps.push(error.message));
        await fail();
      },
      { options: { storage } },
    );
    app.nest
      .get(MultipartEvents)
      .subscribe(({ type }) => /completed|failed/.test(type) && steps.push(type));
    expect((await app.upload()).status).toBe(500);
    await app.close();
    expect(steps).toEqual([
      'onCommit',
      'onKept',
      ['new'],
      'new',
      expect.stringMatching(/^rollback.*committed/),
      'completed',
    ]);
    expect([await textUnder(storage, 'new'), app.warnings()]).toEqual(['new', []]);
  });

  it('holds for what is asked afterwards', async () => {
    const steps: string[] = [];
    const app = await startTransactionApp(async ({ files }) => {
      await files.commit();
      const { key } = await files.put('made');
      files.delete('old');
      files.onCommit(() => sleep(20).then(() => steps.push(key)));
      await fail();
    });
    await app.remove();
    expect(await app.keysInTheEnd()).toEqual([expect.stringMatching(/txt$/)]);
    expect(steps).toEqual(await keysIn(app.storage));
  });

  it.each([
    ['commit', 400],
    ['rollback', 201],
  ] as const)('or rollback() decides about a token: %s', async (call, secondStatus) => {
    const app = await startTransactionApp(async ({ files, name }) => {
      if (name === 'second') return;
      await files[call]();
      if (call === 'commit') await fail();
    });
    const token = [field('f', await app.token('a'))];
    await app.upload('first', token);
    expect((await app.upload('second', token)).status).toBe(secondStatus);
    expect(await app.keysInTheEnd()).toHaveLength(2);
  });
});

describe('rollback()', () => {
  it('has removed the files when it ends, though the handler then returns', async () => {
    const steps: unknown[] = [];
    const app = await startTransactionApp(async ({ files, upload }) => {
      await files.put('made');
      upload.replaces('old');
      files.onCommit(() => steps.push('onCommit'));
      await files.rollback();
      steps.push(await keysIn(app.storage));
      await files.rollback();
      files.delete('old');
      for (const call of [files.commit(), files.put('late'), upload.text()].map((each) =>
        each.catch(String),
      ))
        steps.push(await call);
      return { ok: false };
    });
    expect((await app.upload()).status).toBe(201);
    expect([await app.keysInTheEnd(), app.logs]).toEqual([['old'], []]);
    expect(steps).toEqual([
      ['old'],
      expect.stringMatching(/commit.*rolled back/),
      expect.stringMatching(/put.*rolled back/),
      expect.stringMatching(/files are gone/),
    ]);
  });

  it('keeps an interceptor from running the handler again without its files', async () => {
    let runs = 0;
    const app = await startTransactionApp(
      async ({ files }) => {
        runs++;
        await files.rollback().then(fail);
      },
      { local: [retrying] },
    );
    await app.upload();
    expect([runs, await app.keysInTheEnd(), app.logs]).toEqual([
      1,
      ['old'],
      ['error Error: failed'],
    ]);
  });

  it('of a run that was given up on leaves the upload to the run that follows', async () => {
    const [first, rolledBack] = [new Latch(), new Latch()];
    const timers = [() => from(first.reached.then(fail))];
    const timeout = around((next) =>
      race(next.handle(), ...timers.splice(0).map((start) => start())),
    );
    let runs = 0;
    const app = await startTransactionApp(
      async ({ files, upload }) => {
        runs++;
        if (runs === 1) return first.wait().then(files.rollback).then(rolledBack.open).then(fail);
        first.open();
        await rolledBack.wait();
        return upload.key;
      },
      { local: [retrying, timeout] },
    );
    const { body: key } = await app.upload();
    expect(await app.keysInTheEnd()).toEqual([key, 'old'].sort());
  });
});

describe('put()', () => {
  const TEXT = 'text/plain; charset=utf-8';
  const BYTES = 'application/octet-stream';

  it.each<[string, () => any, object, string, string, string | undefined]>([
    ['text', () => 'Grüße', {}, TEXT, '.txt', undefined],
    [
      'text with a name',
      () => 'Grüße',
      { filename: 'x/a.csv' },
      'text/csv; charset=utf-8',
      '.csv',
      'a.csv',
    ],
    ['bytes', () => Buffer.from('Grüße'), {}, BYTES, '', undefined],
    [
      'a stream of text',
      () => Readable.from(['Grü', 'ße']),
      { contentType: 'image/webp' },
      'image/webp',
      '.webp',
      undefined,
    ],
    [
      'a web stream',
      () => new Response('Grüße').body,
      { filename: 'a.pdf' },
      'application/pdf',
      '.pdf',
      'a.pdf',
    ],
    [
      'a File',
      () => new File(['Grüße'], 'a\0.png', { type: 'image/png' }),
      {},
      'image/png',
      '.png',
      'a.png',
    ],
    [
      'an upload',
      () => createMultipartFile({ content: 'Grüße', originalFilename: 'a.png' }),
      {},
      'image/png',
      '.png',
      'a.png',
    ],
    ['a page', () => new File(['Grüße'], 'a.html', { type: 'text/html' }), {}, BYTES, '', 'a.html'],
    ['a picture that runs', () => 'Grüße', { contentType: 'image/svg+xml' }, BYTES, '', undefined],
    [
      'a script for the server',
      () => 'Grüße',
      { contentType: 'application/x-httpd-php' },
      'application/x-httpd-php',
      '',
      undefined,
    ],
  ])(
    'stores %s under a generated key',
    async (_title, content, options, contentType, extension, filename) => {
      const storage = diskStorage({ directory: scratchDir(), key: () => 'old' });
      const app = await startTransactionApp(({ files }) => files.put(content(), options), {
        options: { storage },
      });
      const { body } = await app.remove();
      const key = expect.stringMatching(`^[0-9a-f-]{36}${extension}$`);
      expect(body).toEqual({
        version: 1,
        key,
        filename: filename ?? body.key,
        contentType,
        size: 7,
      });
      await app.close();
      expect([await textUnder(storage, body.key), await textUnder(storage, 'old')]).toEqual([
        'Grüße',
        'old',
      ]);
    },
  );

  it.each([
    [MB, 201, 2],
    [MB + 1, 413, 0],
  ])(
    'takes the parts of a streaming handler: a second of %i bytes gives %i',
    async (size, status, count) => {
      const directory = scratchDir();
      const app = await startTransactionApp(
        async ({ files, parts }) => {
          for await (const part of parts) await files.put(part);
        },
        { options: { storage: diskStorage({ directory }), limits: { maxFileSize: MB } } },
      );
      expect((await app.post('/stream', [file('a', PNG), file('b', size)])).status).toBe(status);
      await app.close();
      expect(filesIn(directory).filter((name) => name !== 'old')).toHaveLength(count);
    },
  );

  it('is cut short by a rollback, and leaves nothing', async () => {
    const directory = scratchDir();
    const endless = new Readable({ read() {} });
    let putting!: Promise<unknown>;
    const app = await startTransactionApp(
      async ({ files }) => {
        endless.push('begun');
        putting = files.put(endless).catch(() => 'rejected');
        await eventually(() => expect(filesIn(directory)).toHaveLength(2));
        await fail();
      },
      { options: { storage: diskStorage({ directory }) } },
    );
    await app.remove();
    await app.close();
    expect([await putting, endless.destroyed, filesIn(directory)]).toEqual([
      'rejected',
      true,
      ['old'],
    ]);
  });

  it('of a run that failed is rolled back when the next succeeds', async () => {
    let runs = 0;
    const app = await startTransactionApp(
      async ({ files }) => {
        runs++;
        const made = await files.put('made');
        return runs === 1 ? fail() : made;
      },
      { global: [retrying], options: { isInUse: () => false } },
    );
    const { key } = (await app.remove()).body;
    expect(await app.keysInTheEnd()).toEqual([key, 'old'].sort());
  });

  it('is spared by isInUse, and onCommit then runs', async () => {
    const rows: string[] = [];
    const jobs: string[] = [];
    const app = await startTransactionApp(
      async ({ files }) => {
        const { key } = await files.put('made');
        rows.push(key);
        files.onCommit(() => jobs.push(key));
        await fail();
      },
      { options: { isInUse: ({ key }) => rows.includes(key) } },
    );
    await app.remove();
    expect([await app.keysInTheEnd(), jobs]).toEqual([[...rows, 'old'].sort(), rows]);
  });

  it.each<[string, (real: FileStorage) => MultipartStorage]>([
    ['only passes store() on', (real) => ({ store: (...values) => real.store(...values) })],
    [
      'has a put() of its own',
      (real) => ({ store: fail, put: real.put, delete: real.delete, open: real.open }) as any,
    ],
  ])('works in a storage that %s', async (_title, wrap) => {
    const real = memoryStorage({ key: () => 'taken' });
    const app = await startTransactionApp(async ({ files, name }) => {
      const made = await files.put('made', { storage: wrap(real) });
      return name === 'fail' ? fail() : made;
    });
    await app.remove('fail');
    const { key } = (await app.remove()).body;
    await app.close();
    expect([await keysIn(real), `${await buffer(await real.open(key))}`]).toEqual([
      [expect.stringMatching(/txt$/)],
      'made',
    ]);
  });
});

describe('a reference', () => {
  async function start(handler: Parameters<typeof startTransactionApp>[0]) {
    const storages = { docs: memoryStorage(), photos: memoryStorage() };
    await storages.photos.put('old', PNG);
    const app = await startTransactionApp(handler, { options: { storages, storage: 'docs' } });
    const whereOldIs = async () => {
      await app.close();
      const found = await Promise.all(Object.values(storages).map((each) => each.stat('old')));
      return Object.keys(storages).filter((_name, index) => found[index]);
    };
    return { ...app, whereOldIs };
  }

  it('names its storage', async () => {
    const app = await start(async ({ upload, files }) => [
      upload.reference(),
      await files.put('a', { storage: 'photos' }),
    ]);
    expect((await app.upload()).body).toMatchObject([{ storage: 'docs' }, { storage: 'photos' }]);
  });

  describe.each(['replaces', 'delete'])('given to %s()', (call) => {
    it.each([
      ['is deleted in the storage that it names', { storage: 'photos' }, ['docs']],
      ["of 0.3 is deleted in the route's storage", {}, ['photos']],
      ['with null for a name is too', { storage: null }, ['photos']],
    ])('%s', async (_title, more, left) => {
      const old = referenceTo('old', more);
      const app = await start(({ upload, files }) =>
        call === 'delete' ? files.delete(old) : upload.replaces(old),
      );
      await app.upload();
      expect([await app.whereOldIs(), app.logs]).toEqual([left, []]);
    });
  });

  it.each([
    ['a key', 'old', ['docs']],
    ['a list', [null, referenceTo('old'), undefined, ''], ['docs']],
    ['a reference that names another', referenceTo('old', { storage: 'docs' }), ['photos']],
    ['nothing', undefined, ['docs', 'photos']],
  ])('or %s goes with the option storage', async (_title, old, left) => {
    const app = await start(({ files }) => files.delete(old, { storage: 'photos' }));
    await app.remove();
    expect(await app.whereOldIs()).toEqual(left);
  });

  it.each<[string, (files: any) => unknown]>([
    [
      'argument of delete() must be a key or a FileReference, but is 5',
      (files) => files.delete(['old', 5]),
    ],
    ['but is { key', (files) => files.delete(['old', { key: 'old' }])],
    ['version: 2', (files) => files.delete(['old', referenceTo('old', { version: 2 })])],
    [
      'delete() was given JSON text',
      (files) => files.delete(['old', JSON.stringify([referenceTo('old')])]),
    ],
    [
      "no storage named 'gone'",
      (files) => files.delete(['old', referenceTo('old', { storage: 'gone' })]),
    ],
    [
      "the reference's storage must be",
      (files) => files.delete(['old', referenceTo('old', { storage: 5 })]),
    ],
    ["no storage named 'fotos'", (files) => files.delete('old', { storage: 'fotos' })],
    ['unknown option storge', (files) => files.delete('old', { storge: 'photos' })],
    ['delete(): options must be an object', (files) => files.delete('old', 'photos')],
    ['put(): content must be', (files) => files.put(5)],
    ['put(): unknown option type', (files) => files.put('a', { type: 'a/b' })],
    ['put(): filename must be text', (files) => files.put('a', { filename: 5 })],
    ['argument of onCommit() must be a function', (files) => files.onCommit(Promise.resolve())],
  ])('or other argument that is bad changes nothing: %s', async (message, call) => {
    const app = await start(({ files }) => Promise.resolve(files).then(call).catch(String));
    expect((await app.remove()).body).toContain(message);
    expect([await app.whereOldIs(), await keysIn(app.storage)]).toEqual([
      ['docs', 'photos'],
      ['old'],
    ]);
  });
});

describe('in a unit test', () => {
  it.each([
    ['commit', ['made', 'upload'], ['called']],
    ['rollback', ['old'], []],
  ] as const)('%s() decides about all that the handler did', async (call, left, calls) => {
    const storage = memoryStorage();
    const old = await createStoredFile({ storage, key: 'old' });
    const files = createFileTransaction({ storage });
    const steps: string[] = [];
    await createStoredFile({ transaction: files, key: 'upload' });
    const { key } = await files.put('a');
    files.delete(old.reference());
    files.onCommit(() => steps.push('called'));
    expect(await keysIn(storage)).toHaveLength(3);
    await files[call]();
    const keys = (await keysIn(storage)).map((each) => each.replace(key, 'made'));
    expect([keys.sort(), steps]).toEqual([left, calls]);
  });

  it('it has named storages and isInUse, and rejects with what an app would log', async () => {
    const photos = memoryStorage();
    const files = createFileTransaction({
      storages: { photos },
      isInUse: ({ key }) => key === 'used',
    });
    for (const key of ['used', 'unused']) await photos.put(key, PNG);
    files.delete(['used', 'unused'], { storage: 'photos' });
    files.onCommit(fail);
    await expect(files.commit()).rejects.toThrow('failed');
    expect(await keysIn(photos)).toEqual(['used']);
  });
});
