import { once } from 'node:events';
import type { Readable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { setImmediate } from 'node:timers/promises';
import { expect, it } from '@jest/globals';
import { diskStorage, type MultipartStorage } from 'nestjs-multipart';
import { scratchDir } from '../support/app.js';
import { bytes, file, KB, sha256 } from '../support/body.js';
import { keysIn } from '../support/file-storage-contract.js';
import { startManyFilesApp } from '../support/many-files-app.js';

it.each<[string, (content: Readable) => unknown, string]>([
  ['waits until it is readable', (content) => once(content, 'readable'), ''],
  ['has it start reading', (content) => content.read(0), ''],
  ['puts a header before it', (content) => content.unshift('header'), 'header'],
])('stores every byte of a stream whose wrapper %s', async (_title, touch, header) => {
  const disk = diskStorage({ directory: scratchDir() });
  const storage: MultipartStorage = {
    async store(content, ...rest) {
      await touch(content);
      await setImmediate();
      return disk.store(content, ...rest);
    },
  };
  const app = await startManyFilesApp({ storage, staging: { storage: disk } as any });
  const content = bytes(600 * KB);
  expect((await app.post('/any', [file('f', content)])).status).toBe(201);
  const [key] = await keysIn(disk);
  expect(sha256(await buffer(await disk.open(key!)))).toBe(
    sha256(Buffer.concat([Buffer.from(header), content])),
  );
});
