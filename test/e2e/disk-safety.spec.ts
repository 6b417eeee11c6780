import { spawnSync } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import {
  createWriteStream,
  mkdirSync,
  readFileSync,
  symlinkSync,
  unlink,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { createGzip } from 'node:zlib';
import { afterEach, describe, expect, it, jest } from '@jest/globals';
import multer from 'multer';
import {
  diskStorage,
  fromMulterStorage,
  MultipartFile,
  type MultipartStorage,
} from 'nestjs-multipart';
import { descriptorsIn, eventually, filesIn, scratchDir } from '../support/app.js';
import { encode, field, file, MB } from '../support/body.js';
import { startChild } from '../support/child-app.js';
import { routeOf } from '../support/forms.js';
import { RawClient, send } from '../support/http.js';
import { startStoring } from '../support/storage-contract.js';

afterEach(() => void jest.restoreAllMocks());

describe('diskStorage', () => {
  it.each(['../bob/cv.txt', `.nestjs-multipart-record-${randomUUID()}`])(
    'refuses the name %s in a key',
    async (name) => {
      const directory = scratchDir();
      mkdirSync(join(directory, 'bob'));
      writeFileSync(join(directory, 'bob/cv.txt'), 'bob');
      const storage = diskStorage({ directory, key: (each) => `alice/${each.originalFilename}` });
      const route = await routeOf([MultipartFile('f')], {
        options: { storage, preserveFilename: true },
      });
      expect((await route.form(file('f', 'alice', name))).code).toBe('STORAGE_FAILED');
      expect([filesIn(directory), readFileSync(join(directory, 'bob/cv.txt'), 'utf8')]).toEqual([
        ['bob', 'bob/cv.txt'],
        'bob',
      ]);
    },
  );

  it('takes two spellings of one path for a conflict', async () => {
    const directory = scratchDir();
    mkdirSync(join(directory, 'real'));
    symlinkSync('real', join(directory, 'link'));
    const app = await startStoring(
      diskStorage({ directory, key: (each) => `${each.originalFilename}/a` }),
    );
    expect((await app.post('/', [file('f', 1, 'real'), file('f', 2, 'link')])).status).toBe(409);
  });

  it('stores into a folder that rollbacks keep removing', async () => {
    const directory = scratchDir();
    const app = await startStoring(
      diskStorage({ directory, key: (each) => each.originalFilename.replace('-', '/deep/') }),
    );
    for (let round = 0; round < 100; round++) {
      const refused = app.post('/?then=throw', [file('f', 1, `${round}-bad`)]);
      if (round % 3) await setTimeout(round % 5);
      else await refused;
      expect((await app.post('/', [file('f', 1, `${round}-good`)])).status).toBe(201);
      await refused;
    }
  });

  const canMount =
    spawnSync('unshare', ['-rm', 'mount', '-t', 'tmpfs', 'tmpfs', scratchDir()]).status === 0;

  (canMount ? it : it.skip)(
    'replaces and restores a file on a volume inside its directory',
    async () => {
      const directory = scratchDir();
      mkdirSync(join(directory, 'in'));
      const mount = 'mount -t tmpfs tmpfs "$DIRECTORY/in" && exec "$@"';
      const command = [
        'unshare',
        '-rm',
        'sh',
        '-c',
        mount,
        'sh',
        process.execPath,
        'test/apps/faulty-app.js',
      ];
      const { port, child } = await startChild(command, { DIRECTORY: directory });
      const seen = `/proc/${child.pid}/root${directory}`;
      for (const [then, content, status, stored] of [
        ['', 'a', 201, 'a'],
        ['throw', 'b', 500, 'a'],
        ['', 'c', 201, 'c'],
      ]) {
        await send(port, '/arm?at=-1');
        expect(
          (await send(port, `/?then=${then}`, { body: encode([file('f', content, 'x')]) })).status,
        ).toBe(status);
        await send(port, '/settled');
        expect([filesIn(seen), readFileSync(`${seen}/in/x/file`, 'utf8')]).toEqual([
          ['in', 'in/x', 'in/x/file'],
          stored,
        ]);
      }
    },
  );

  it('logs what version 0.1.0 left, and never removes it, even from a temp folder it shares', async () => {
    const directory = scratchDir();
    const name = `.nestjs-multipart-00000000-1-${randomUUID()}`;
    writeFileSync(join(directory, name), 'the only copy');
    jest.spyOn(Date, 'now').mockReturnValue(Date.now() + 1e9);
    const { app } = await routeOf([MultipartFile('f')], {
      options: { storage: diskStorage({ directory }), tempDir: directory },
    });
    expect(filesIn(directory)).toEqual([name]);
    expect(app.logs).toEqual([expect.stringContaining(join(directory, name))]);
  });
});

describe('a storage that stalls', () => {
  async function stall() {
    let aborted: AbortSignal | undefined;
    const storage: MultipartStorage = {
      store: (content, _file, _context, signal) =>
        new Promise((_resolve, reject) => {
          content.resume().on('end', () => {
            aborted = signal;
          });
          signal!.addEventListener('abort', () => reject(signal!.reason));
        }),
    };
    const app = await startStoring(storage);
    app.logs.length = 0;
    const body = encode([file('f')]);
    const client = await RawClient.post(app.port, '/', body.length);
    await client.write(body);
    await eventually(() => expect(aborted).toBeDefined());
    return { app, client, signal: aborted! };
  }

  it('is told when the client leaves', async () => {
    const { client, signal } = await stall();
    expect(signal.aborted).toBe(false);
    client.destroy();
    await eventually(() => expect(signal.aborted).toBe(true));
  });

  it('does not hold up a shutdown', async () => {
    const { app, client } = await stall();
    await app.close();
    expect([(await client.answer()).body.code, app.logs]).toEqual(['SERVER_CLOSING', []]);
  });
});

describe('a multer engine', () => {
  it('finds the fields so far in request.body', async () => {
    const destination = scratchDir();
    const filename = (request: any, _file: unknown, done: any) =>
      setImmediate(() => done(null, `${request.body.user.name}-${request.body.late}`));
    const app = await startStoring(
      fromMulterStorage(multer.diskStorage({ destination, filename })),
    );
    expect(
      (await app.post('/', [field('user[name]', 'ann'), file('f'), field('late', '1')])).status,
    ).toBe(201);
    expect(filesIn(destination)).toEqual(['ann-undefined']);
  });

  it.each<[string, (stream: any, out: () => any) => any]>([
    ['through gzip', (stream, out) => stream.pipe(createGzip()).pipe(out())],
    ['late', (stream, out) => setTimeout(100).then(() => stream.pipe(out()))],
    ['very late', (stream, out) => setTimeout(1200).then(() => stream.pipe(out()))],
  ])('that pipes %s leaves nothing of a broken upload', async (_how, pipe) => {
    const directory = scratchDir();
    const path = join(directory, 'out');
    let isClosed = false;
    const app = await startStoring(
      fromMulterStorage({
        _handleFile(_request: unknown, upload: any, done: any) {
          pipe(upload.stream, () =>
            createWriteStream(path)
              .on('finish', () => done(null, { path }))
              .on('close', () => {
                isClosed = true;
              }),
          );
        },
        _removeFile: (_request: unknown, upload: any, done: any) => unlink(upload.path, done),
      }),
    );
    app.logs.length = 0;
    const body = encode([file('f', MB)]);
    const client = await RawClient.post(app.port, '/', body.length);
    await client.write(body.subarray(0, 50_000));
    await setTimeout(30);
    client.destroy();
    await eventually(() =>
      expect([isClosed, ...filesIn(directory), ...descriptorsIn(directory)]).toEqual([true]),
    );
    await app.close();
    expect(app.logs).toEqual([]);
  });
});
