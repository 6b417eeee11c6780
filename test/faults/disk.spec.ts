import { mkdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { filesIn, scratchDir } from '../support/app.js';
import { sha256 } from '../support/body.js';
import { itSurvivesFaults } from '../support/storage-faults.js';

async function create() {
  const directory = scratchDir();
  const at = (key: string) => join(directory, key);
  return {
    env: { DIRECTORY: directory },
    async write(key: string, content: Buffer) {
      mkdirSync(dirname(at(key)), { recursive: true });
      writeFileSync(at(key), content);
    },
    async contents() {
      const keys = filesIn(directory).filter((key) => statSync(at(key)).isFile());
      return new Map(keys.map((key) => [key, [sha256(readFileSync(at(key)))]]));
    },
    clear: async () =>
      filesIn(directory).forEach((key) => rmSync(at(key), { recursive: true, force: true })),
  };
}

itSurvivesFaults('diskStorage', create, ['fail', 'stall', 'drop the reply', 'kill']);
