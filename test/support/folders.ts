import { mkdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { filesIn, scratchDir } from './app.js';
import { sha256 } from './body.js';

/** A new folder for a child app's disk storage. */
export async function createFolder() {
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
