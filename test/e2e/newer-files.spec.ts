import { readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from '@jest/globals';
import { diskStorage, type StorageKeyFactory } from 'nestjs-multipart';
import { memoryStorage } from 'nestjs-multipart/testing';
import { filesIn, scratchDir } from '../support/app.js';
import { Latch } from '../support/echo.js';
import { keysIn } from '../support/file-storage-contract.js';
import {
  byFilename,
  itDeletesNoNewerFile,
  itRestoresOnlyOverItsOwnFile,
  itSparesAnotherProcess,
  refuseAfter,
  textUnder,
  type SharedPlace,
} from '../support/newer-files.js';
import { startTransactionApp } from '../support/transaction-app.js';

async function onDisk() {
  const directory = scratchDir();
  return {
    env: { DIRECTORY: directory },
    open: (key: StorageKeyFactory) => diskStorage({ directory, key }),
    names: async () => filesIn(directory),
  };
}

async function inMemory(): Promise<SharedPlace> {
  const storage = memoryStorage({ key: byFilename });
  return { open: () => storage, names: () => keysIn(storage) };
}

describe.each([
  ['on a disk', onDisk],
  ['in memory', inMemory],
])('%s', (_title, create) => {
  itRestoresOnlyOverItsOwnFile(create);
  itDeletesNoNewerFile(create);
});

describe('beside another process on a disk', () => itSparesAnotherProcess(onDisk));

it('a generated key is deleted once its own request is over, and no answer waits for that', async () => {
  const first = new Latch();
  let row = 'old';
  const app = await startTransactionApp(
    async ({ upload, files, name }) => {
      files.delete(row);
      row = upload.key;
      if (name === 'first') return first.wait().then(() => upload.text());
      await files.commit();
    },
    { options: { storage: diskStorage({ directory: scratchDir() }), serverless: true } },
  );
  const answer = app.upload('first');
  await first.reached;
  expect((await app.upload('second')).status).toBe(201);
  first.open();
  expect((await answer).body).toBe('new');
  expect([await keysIn(app.storage), app.logs]).toEqual([[row], []]);
});

describe('when another process has changed a key on a disk', () => {
  function replace(path: string) {
    writeFileSync(`${path}.new`, 'theirs!');
    renameSync(`${path}.new`, path);
  }

  it.each([
    ['replaced', replace, 'theirs!'],
    ['deleted', rmSync, undefined],
  ])('a rollback leaves it %s, and the log names the earlier file', async (_how, change, left) => {
    const directory = scratchDir();
    const storage = diskStorage({ directory, key: byFilename });
    await storage.put('k', Buffer.from('old'));
    const logs = await refuseAfter(storage, () => change(join(directory, 'k')));
    const backup = join(directory, `${filesIn(directory).find((name) => /backup/.test(name))}`);
    expect([await textUnder(storage, 'k'), readFileSync(backup, 'utf8')]).toEqual([left, 'old']);
    expect(logs).toEqual([expect.stringMatching(`^warn .*not rolled back.*${backup}`)]);
  });
});
