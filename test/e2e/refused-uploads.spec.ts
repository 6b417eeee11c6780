import { Readable } from 'node:stream';
import { expect, it } from '@jest/globals';
import { diskStorage, type MultipartStorage } from 'nestjs-multipart';
import { eventually, filesIn, scratchDir } from '../support/app.js';
import { file, MB } from '../support/body.js';
import { Latch } from '../support/echo.js';
import { startStoring } from '../support/storage-contract.js';

it('a refused form leaves none of the folders that its files have made', async () => {
  const directory = scratchDir();
  const key = ({ originalFilename }: any) => originalFilename.replaceAll('-', '/');
  const app = await startStoring(diskStorage({ directory, key }));
  for (let round = 0; round < 20; round++) {
    const files = Array.from({ length: 8 }, (_, at) => file('f', 1, `${round}-${at % 2}-${at}`));
    expect((await app.post('/?then=throw', files)).status).toBe(500);
  }
  await app.close();
  expect(filesIn(directory)).toEqual([]);
});

it('a retry after a 413 waits for the key that the refused upload still holds', async () => {
  const directory = scratchDir();
  const disk = diskStorage({ directory, key: () => 'a' });
  const cleanUp = new Latch();
  let arrivals = 0;
  async function* slowToFail(content: Readable) {
    try {
      yield* content;
    } catch (error) {
      await cleanUp.wait();
      throw error;
    }
  }
  const storage: MultipartStorage = {
    store(content, ...rest) {
      arrivals++;
      return disk.store(Readable.from(slowToFail(content)), ...rest);
    },
  };
  const app = await startStoring(storage);
  expect((await app.post('/', [file('f', 13 * MB)])).status).toBe(413);
  const retry = app.post('/', [file('f', 1)]);
  await eventually(() => expect(arrivals).toBe(2));
  await app.send('/other');
  cleanUp.open();
  expect((await retry).status).toBe(201);
  await app.close();
  expect(filesIn(directory)).toEqual(['a']);
});
