import { text } from 'node:stream/consumers';
import { expect, it } from '@jest/globals';
import { Controller, Post } from '@nestjs/common';
import { MultipartFile, type FileStorage, type StorageKeyFactory } from 'nestjs-multipart';
import { startApp } from './app.js';
import { file } from './body.js';

export interface SharedPlace {
  /** Each call gives another storage object for the same files. */
  open(key: StorageKeyFactory): FileStorage;
  /** The names of all that is there, our own files included. */
  names(): Promise<string[]>;
}

export const byFilename: StorageKeyFactory = ({ originalFilename }) => originalFilename;

export async function textUnder(storage: FileStorage, key: string) {
  return (await storage.stat(key)) && text(await storage.open(key));
}

/** Uploads 'refused' to the key `k`, and refuses it after `meanwhile`. Gives the log. */
export async function refuseAfter(storage: FileStorage, meanwhile: () => unknown) {
  @Controller()
  class Refusing {
    @Post() async save(@MultipartFile('f') _file: MultipartFile) {
      await meanwhile();
      throw new Error('refused');
    }
  }
  const app = await startApp({ controllers: [Refusing], options: { storage } });
  expect((await app.post('/', [file('f', 'refused', 'k')])).status).toBe(500);
  await app.close();
  return app.logs.filter((line) => line !== 'error Error: refused');
}

export function itRestoresOnlyOverItsOwnFile(create: () => Promise<SharedPlace>) {
  it.each([
    ['put', 'old'],
    ['put', undefined],
    ['delete', 'old'],
    ['delete', undefined],
  ])('a rollback does not undo a %s that came after it replaced %s', async (call, earlier) => {
    const place = await create();
    const [storage, other] = [place.open(byFilename), place.open(byFilename)];
    if (earlier) await storage.put('k', Buffer.from(earlier));
    const logs = await refuseAfter(storage, () =>
      call === 'put' ? other.put('k', Buffer.from('newer')) : other.delete('k'),
    );
    expect([await textUnder(storage, 'k'), await place.names(), logs]).toEqual(
      call === 'put' ? ['newer', ['k'], []] : [undefined, [], []],
    );
  });
}
