import {
  createWriteStream,
  readFileSync,
  statSync,
  symlinkSync,
  unlink,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from '@jest/globals';
import { Controller, Post } from '@nestjs/common';
import multer from 'multer';
import {
  diskStorage,
  fromMulterStorage,
  Multipart,
  MultipartFile,
  RequestPart,
} from 'nestjs-multipart';
import { descriptorsIn, eventually, filesIn, scratchDir, startApp } from '../support/app.js';
import { file, MB, sha256 } from '../support/body.js';
import {
  hashes,
  itIsTransactional,
  itReplacesSafely,
  startStoring,
} from '../support/storage-contract.js';

function inDirectory(create: (directory: string) => any) {
  return () => {
    const directory = scratchDir();
    const contents = async () =>
      filesIn(directory)
        .map((name) => join(directory, name))
        .filter((path) => statSync(path).isFile())
        .map((path) => sha256(readFileSync(path)))
        .concat(descriptorsIn(directory))
        .sort();
    const read = async (name: string) => readFileSync(join(directory, 'a/b', name));
    return { storage: create(directory), contents, read };
  };
}

describe('diskStorage', () => {
  itIsTransactional(inDirectory((directory) => diskStorage({ directory })));
  itReplacesSafely(
    inDirectory((directory) => diskStorage({ directory, key: (f) => `a/b/${f.safeFilename}` })),
  );

  it("makes its directory, and takes nothing of the client's name", async () => {
    const directory = join(scratchDir(), 'new');
    const app = await startStoring(diskStorage({ directory }));
    const [{ location }] = (await app.post('/', [file('f', 'x', 'shell.php')])).body;
    expect(filesIn(directory)).toEqual([expect.stringMatching(/^[0-9a-f-]{36}$/)]);
    writeFileSync(join(directory, 'ordinary'), '');
    expect(statSync(location).mode).toBe(statSync(join(directory, 'ordinary')).mode);
  });

  it.each(['../out', 'a/../../out', '', '.', 'link/out', 'link/new/out', 'nul\0', 'ABSOLUTE'])(
    'keeps the key %j inside',
    async (key) => {
      const [parent, elsewhere] = [scratchDir(), scratchDir()];
      const directory = scratchDir(parent);
      symlinkSync(elsewhere, join(directory, 'link'));
      const app = await startStoring(
        diskStorage({ directory, key: () => key.replace('ABSOLUTE', join(elsewhere, 'x')) }),
      );
      expect((await app.post('/', [file('f')])).body.code).toBe('STORAGE_FAILED');
      expect([filesIn(parent).length, filesIn(directory), filesIn(elsewhere)]).toEqual([
        2,
        ['link'],
        [],
      ]);
    },
  );

  it('takes back the folders it made', async () => {
    const directory = scratchDir();
    const app = await startStoring(diskStorage({ directory, key: () => 'a/b/c' }));
    await app.post('/?then=throw', [file('f')]);
    await eventually(() => expect(filesIn(directory)).toEqual([]));
  });
});

describe("fromMulterStorage with multer's disk engine", () => {
  itIsTransactional(
    inDirectory((destination) => fromMulterStorage(multer.diskStorage({ destination }))),
  );

  it("gives the engine multer's view of the file, and reads it back", async () => {
    const destination = scratchDir();
    const filename = (request: any, f: any, done: any) =>
      done(null, `${request.method}-${f.fieldname}-${f.originalname}`);
    const app = await startStoring(
      fromMulterStorage(multer.diskStorage({ destination, filename })),
    );
    expect((await app.post('/?then=read', [file('f', 5, 'a')])).body).toEqual(hashes(5));
    expect(filesIn(destination)).toEqual(['POST-f-a']);
  });
});

describe('fromMulterStorage with an engine that only pipes', () => {
  itIsTransactional(
    inDirectory((directory) =>
      fromMulterStorage({
        _handleFile(_request: any, upload: any, done: any) {
          const path = join(directory, upload.originalname);
          upload.stream
            .pipe(createWriteStream(path))
            .on('error', done)
            .on('close', () => done(null, { path }));
        },
        _removeFile: (_request: any, upload: any, done: any) => unlink(upload.path, done),
      }),
    ),
  );
});

describe('a storage of your own', () => {
  it.each([
    ['ENOSPC', 507, 'STORAGE_FULL'],
    ['EDQUOT', 507, 'STORAGE_FULL'],
    ['EACCES', 500, 'STORAGE_FAILED'],
  ])('that fails with %s gives %i', async (code, statusCode, answerCode) => {
    const app = await startStoring({
      store: () => Promise.reject(Object.assign(new Error('/srv/x'), { code })),
    });
    const { body, raw } = await app.post('/', [file('f', 5 * MB)]);
    expect(body).toMatchObject({ statusCode, code: answerCode });
    expect(raw.toString()).not.toContain('/srv');
  });

  it('that returns before the end of the file is rolled back', async () => {
    let removed = 0;
    const stored = {
      location: 'x',
      open: null as any,
      async remove() {
        removed++;
      },
    };
    const app = await startStoring({ store: async () => stored });
    expect((await app.post('/', [file('f')])).body.code).toBe('STORAGE_FAILED');
    await eventually(() => expect(removed).toBe(1));
  });
});

it('takes the nearest storage, and never stores a converted part', async () => {
  const [ofModule, ofRoute, ofParameter] = [scratchDir(), scratchDir(), scratchDir()];
  @Controller()
  class ScopedController {
    @Post()
    @Multipart({ storage: diskStorage({ directory: ofRoute }) })
    store(
      @MultipartFile('a') a: MultipartFile,
      @MultipartFile('b', { storage: diskStorage({ directory: ofParameter }) }) b: MultipartFile,
      @MultipartFile('c', { storage: false }) c: MultipartFile,
      @RequestPart('d') d: object,
    ) {
      return [a.location, b.location, c.location, d];
    }
  }
  const app = await startApp({
    controllers: [ScopedController],
    options: { storage: diskStorage({ directory: ofModule }) },
  });
  const { body } = await app.post('/', [
    file('a'),
    file('b'),
    file('c'),
    file('d', '{}', 'blob', 'application/json'),
  ]);
  expect(body).toEqual([
    expect.stringContaining(ofRoute),
    expect.stringContaining(ofParameter),
    null,
    {},
  ]);
  expect([ofModule, ofRoute, ofParameter].map((directory) => filesIn(directory).length)).toEqual([
    0, 1, 1,
  ]);
});
