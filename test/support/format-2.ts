import { readFileSync } from 'node:fs';
import { text } from 'node:stream/consumers';
import { expect, it } from '@jest/globals';
import type { FileStorage } from 'nestjs-multipart';
import { sha256 } from './body.js';
import { startStagingApp } from './staging-app.js';

/**
 * What 95db645 left on a disk and in a bucket: a kept file, staged files, and a replacement in
 * which it was killed. The tokens last a century, and the ids of the process name no host.
 */
const FORMAT_2 = JSON.parse(
  readFileSync(new URL('../fixtures/format-2.json', import.meta.url), 'utf8'),
);

export interface Format2Store {
  /** Its key is `in/` and the filename. */
  storage: FileStorage;
  write(name: string, entry: { text: string }): Promise<unknown>;
  read(name: string): Promise<string>;
}

export function itOpensFormat2(kind: 'disk' | 's3', create: () => Promise<Format2Store>) {
  const { key, tokens, files } = FORMAT_2[kind];

  async function start() {
    const store = await create();
    for (const [name, entry] of Object.entries<any>(files)) await store.write(name, entry);
    return { ...store, app: await startStagingApp({ storage: store.storage }) };
  }

  it('opens a saved key of format 2', async () =>
    expect(await text(await (await start()).storage.open(key))).toBe('kept'));

  it.each(Object.entries<string>(tokens))(
    'takes a token of format 2, once, for a file sent %s',
    async (content, token) => {
      const { app } = await start();
      expect((await app.redeem('/one', token)).body).toMatchObject({
        originalFilename: 'staged é.txt',
        contentType: 'text/plain',
        hash: sha256(content),
      });
      expect((await app.redeem('/one', token)).body.code).toBe('INVALID_UPLOAD_TOKEN');
    },
  );

  it('logs a record of format 2, and leaves both of its files', async () => {
    const { app, read, storage } = await start();
    const backup = Object.keys(files).find((name) => files[name].text === 'earlier')!;
    expect(app.logs).toEqual([expect.stringMatching(`in/replaced.txt was interrupted.*${backup}`)]);
    expect([await read(backup), await read('in/replaced.txt')]).toEqual(['earlier', 'undecided']);
    expect(await storage.stat(backup)).toBeUndefined();
  });
}
