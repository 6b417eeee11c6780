import { mkdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from '@jest/globals';
import { diskStorage, MultipartFile, type StagingArea } from 'nestjs-multipart';
import { eventually, filesIn, scratchDir } from '../support/app.js';
import { encode, field, file, type Part } from '../support/body.js';
import { startChild } from '../support/child-app.js';
import { routeOf } from '../support/forms.js';
import { send } from '../support/http.js';
import { STAGED, startStagingApp } from '../support/staging-app.js';

async function start(HABIT: string, env: Record<string, string> = {}) {
  const [DIRECTORY, TEMP_DIR] = [scratchDir(), scratchDir()];
  const { port } = await startChild([process.execPath, 'test/apps/odd-disk-app.js'], {
    ...{ DIRECTORY, TEMP_DIR, HABIT },
    ...env,
  });
  const at = (name: string) => join(DIRECTORY, name);
  return {
    at,
    tempDir: TEMP_DIR,
    get: async (path: string) => (await send(port, path)).body,
    post: (path: string, ...parts: Part[]) => send(port, path, { body: encode(parts) }),
    stored: () =>
      Object.fromEntries(
        filesIn(DIRECTORY)
          .filter((name) => statSync(at(name)).isFile())
          .map((name) => [name, readFileSync(at(name), 'utf8')]),
      ),
  };
}

it.each(['EPERM', 'EBUSY'])('tries again after a virus scanner has caused %s', async (CODE) => {
  const app = await start('a scanner holds each file for a moment', { CODE });
  const large = 'x'.repeat(5000);
  const expectStored = (files: object) => eventually(() => expect(app.stored()).toEqual(files));
  expect((await app.post('/', file('f', 'old', 'a'))).status).toBe(201);
  await expectStored({ a: 'old' });
  await app.post('/?then=throw', file('f', 'new', 'a'));
  await expectStored({ a: 'old' });
  await app.get('/delete?name=a');
  const { token } = (await app.post('/stage', file('f', 'staged', 'b'))).body;
  expect((await app.post('/', field('f', token))).status).toBe(201);
  await expectStored({ b: 'staged' });
  expect((await app.post('/transfer', file('f', 'small', 'c'))).status).toBe(201);
  expect((await app.post('/transfer', file('f', large, 'd'))).status).toBe(201);
  await expectStored({ b: 'staged', c: 'small', d: large });
});

it.each([
  ['folders', 'EINVAL', 201],
  ['folders', 'ENOTSUP', 201],
  ['folders', 'EIO', 500],
  ['files', 'EINVAL', 500],
])('with flush, where %s give %s, answers %i', async (what, CODE, status) => {
  const app = await start(`${what} cannot be flushed`, { CODE });
  expect((await app.post('/', file('f', 'x', 'in:a'))).status).toBe(status);
});

it('takes two spellings for a conflict only in a folder that folds case', async () => {
  const app = await start('the folder "folds" folds case');
  mkdirSync(app.at('folds'));
  const both = (one: string, other: string) =>
    app.post('/', file('f', '1', one), file('f', '2', other));
  expect((await both('folds:Photo.txt', 'folds:photo.txt')).body.code).toBe('STORAGE_CONFLICT');
  expect((await both('folds:New:a', 'folds:NEW:a')).body.code).toBe('STORAGE_CONFLICT');
  expect((await both('Photo.txt', 'photo.txt')).status).toBe(201);
  await eventually(() => expect(app.stored()).toEqual({ 'Photo.txt': '1', 'photo.txt': '2' }));
});

describe('a temp folder that cannot be written', () => {
  it.each(['', '/not/made/yet'])('is a warning at start-up (%#)', async (TEMP_SUBFOLDER) => {
    const app = await start('the temp folder is read-only', { CODE: 'EROFS', TEMP_SUBFOLDER });
    expect(await app.get('/logs')).toEqual([
      expect.stringMatching(`${app.tempDir}.*EROFS.*tempDir`),
    ]);
  });

  it('is no matter if every file has a storage', async () => {
    const storage = diskStorage({ directory: scratchDir() });
    const { app } = await routeOf([MultipartFile('f', { storage })], {
      options: { tempDir: '/dev/null/never-used' },
    });
    expect(app.logs.filter((line) => line.startsWith('warn'))).toEqual([]);
  });
});

describe('the staging area', () => {
  it("takes a token in spite of another program's files, and sweeps those too", async () => {
    const directory = scratchDir();
    const storage = diskStorage({ directory });
    const app = await startStagingApp({ storage });
    const token = await app.stage();
    const [folder] = filesIn(join(directory, STAGED));
    for (const each of [folder!, '1-expired']) {
      mkdirSync(join(directory, STAGED, each, '@eaDir'), { recursive: true });
      writeFileSync(join(directory, STAGED, each, '.DS_Store'), '');
    }
    writeFileSync(join(directory, STAGED, '0-no-folder'), '');
    expect((await app.redeem('/one', token)).status).toBe(201);
    const { logs } = await startStagingApp({ storage });
    expect([logs, filesIn(join(directory, STAGED)).join()]).toEqual([
      [],
      expect.not.stringContaining('1-expired'),
    ]);
  });

  it('is swept past an entry that cannot be deleted, which is logged', async () => {
    const storage = diskStorage({ directory: scratchDir() });
    const real = storage.stagingArea!;
    for (const folder of ['1-a', '2-b', '3-c']) await real.write(`${folder}/file`, [] as any);
    const stagingArea: StagingArea = {
      ...real,
      remove: (name) =>
        name === '1-a/file' ? Promise.reject(new Error('stuck')) : real.remove(name),
    };
    const { logs } = await startStagingApp({ storage: { ...storage, stagingArea } as any });
    expect([await real.list(), logs]).toEqual([
      ['1-a/file'],
      [expect.stringMatching(/^error .*1-a\/file.*stuck/)],
    ]);
  });
});

it('logs the interrupted uploads beside a record that cannot be read', async () => {
  const directory = scratchDir();
  const record = (digit: number) =>
    join(directory, `.nestjs-multipart-record-00000000-1-${`${digit}`.repeat(36)}`);
  for (const digit of [1, 3, 5]) mkdirSync(record(digit));
  for (const digit of [2, 4])
    writeFileSync(record(digit), JSON.stringify({ version: 2, key: `file${digit}` }));
  const { logs } = await startStagingApp({ storage: diskStorage({ directory }) });
  expect(
    logs
      .map((line) => line.split(' ')[0])
      .sort()
      .join(),
  ).toBe('error,error,error,warn,warn');
});
