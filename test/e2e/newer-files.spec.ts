import { readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from '@jest/globals';
import { diskStorage } from 'nestjs-multipart';
import { memoryStorage } from 'nestjs-multipart/testing';
import { filesIn, scratchDir } from '../support/app.js';
import { keysIn } from '../support/file-storage-contract.js';
import {
  byFilename,
  itRestoresOnlyOverItsOwnFile,
  refuseAfter,
  textUnder,
  type SharedPlace,
} from '../support/newer-files.js';

const PLACES: [string, () => Promise<SharedPlace>][] = [
  [
    'on a disk',
    async () => {
      const directory = scratchDir();
      return {
        open: (key) => diskStorage({ directory, key }),
        names: async () => filesIn(directory),
      };
    },
  ],
  [
    'in memory',
    async () => {
      const storage = memoryStorage({ key: byFilename });
      return { open: () => storage, names: () => keysIn(storage) };
    },
  ],
];

describe.each(PLACES)('%s', (_title, create) => {
  itRestoresOnlyOverItsOwnFile(create);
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
