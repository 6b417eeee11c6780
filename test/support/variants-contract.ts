// What `variants` does on every storage, for every way in which a file can come.
import { describe, expect, it } from '@jest/globals';
import { ConflictException, Controller, Delete, Post, Query } from '@nestjs/common';
import {
  FileField,
  FileTransaction,
  MultipartBody,
  MultipartFile,
  MultipartFiles,
  StagedUploads,
  StoredMultipartFile,
  type FileReference,
  type FileStorage,
  type MultipartFileOptions,
  type MultipartOptions,
} from 'nestjs-multipart';
import { createUploadToken, memoryStorage } from 'nestjs-multipart/testing';
import { buffer } from 'node:stream/consumers';
import { eventually, startApp } from './app.js';
import { field, file } from './body.js';
import { keysIn } from './file-storage-contract.js';
import { canvas, sharp } from './pictures.js';
import { SECRET } from './staging-app.js';

export const PHOTO = await canvas(900, 600).jpeg().toBuffer();
/** Its header is whole, so it passes `accept` and `image`. */
export const CUT_PHOTO = PHOTO.subarray(0, PHOTO.length / 2);

export const resized = (width: number) => () => ({
  stream: sharp().resize(width).webp(),
  contentType: 'image/webp',
});
export const SIZES = {
  accept: 'image/*',
  image: true,
  variants: { thumb: resized(90), medium: resized(300) },
};

export const keysOf = (reference?: FileReference): string[] =>
  reference
    ? [reference, ...Object.values(reference.variants ?? {})].map(({ key }) => key).sort()
    : [];

export const WAYS = ['part', 'list', 'dto', 'raw', 'token'] as const;

/** An app with one row, which holds one photo. `?then=` says how a request ends. */
export async function startPhotoApp(
  storage: FileStorage,
  declaration: MultipartFileOptions = SIZES,
  options: MultipartOptions = {},
) {
  const table: { row?: FileReference } = {};
  async function save(photo: StoredMultipartFile, then = '') {
    if (then === 'fail') throw new ConflictException();
    const old = table.row;
    table.row = JSON.parse(JSON.stringify(photo.reference()));
    photo.replaces(old);
    if (then === 'fail-after-commit') throw new ConflictException();
    return table.row;
  }
  class PhotoDto {
    @FileField(declaration) photo!: StoredMultipartFile;
  }
  @Controller()
  class Photos {
    @Post(['part', 'raw', 'token']) part(
      @MultipartFile('photo', { ...declaration, raw: true, staged: true })
      photo: StoredMultipartFile,
      @Query('then') then?: string,
    ) {
      return save(photo, then);
    }
    @Post('list') list(
      @MultipartFiles('photo', declaration) photos: StoredMultipartFile[],
      @Query('then') then?: string,
    ) {
      return save(photos[0]!, then);
    }
    @Post('dto') dto(@MultipartBody() { photo }: PhotoDto, @Query('then') then?: string) {
      return save(photo, then);
    }
    @Delete() remove(@FileTransaction() files: FileTransaction, @Query('then') then?: string) {
      files.delete(table.row);
      if (then === 'fail') throw new ConflictException();
      if (then !== 'keep-row') delete table.row;
    }
  }
  const asked: string[] = [];
  const app = await startApp({
    controllers: [Photos],
    options: {
      storage,
      serverless: true,
      staging: {
        secret: SECRET,
        owner: () => 'ann',
        storage: storage.stagingArea ? storage : memoryStorage(),
      },
      isInUse: ({ key }) => asked.push(key) > 0 && table.row?.key === key,
      ...options,
    },
  });
  async function upload(way: (typeof WAYS)[number], content: Buffer, then = '') {
    const path = `/${way}?then=${then}`;
    const headers = {
      'content-type': 'image/jpeg',
      'content-disposition': 'inline; filename=a.jpg',
    };
    if (way === 'raw') return app.send(path, { body: content, headers });
    if (way !== 'token') return app.post(path, [file('photo', content, 'a.jpg')]);
    const staged = { content, originalFilename: 'a.jpg' };
    return app.post(path, [
      field('photo', await createUploadToken(app.nest.get(StagedUploads), 'ann', staged)),
    ]);
  }
  const remove = (then = '') => app.send(`/?then=${then}`, { method: 'DELETE' });
  return { ...app, table, asked, upload, remove };
}

export function itMakesVariants(create: () => FileStorage | Promise<FileStorage>) {
  describe.each(WAYS)('a photo that comes as a %s', (way) => {
    it('is kept whole, with each of its sizes', async () => {
      const storage = await create();
      const { body } = await (await startPhotoApp(storage)).upload(way, PHOTO);
      expect(await buffer(await storage.open(body.key))).toEqual(PHOTO);
      expect(body).toMatchObject({ contentType: 'image/jpeg', image: { width: 900 } });
      expect(Object.keys(body.variants)).toEqual(['thumb', 'medium']);
      for (const [name, width] of [
        ['thumb', 90],
        ['medium', 300],
      ] as const) {
        const content = await buffer(await storage.open(body.variants[name].key));
        expect(await sharp(content).metadata()).toMatchObject({ format: 'webp', width });
        expect(body.variants[name]).toEqual({
          version: 1,
          key: expect.stringMatching(/\.webp$/),
          filename: 'a.jpg',
          downloadName: 'a.webp',
          contentType: 'image/webp',
          size: content.length,
          image: { width, height: (width * 2) / 3 },
        });
      }
    });

    it("leaves the storage with the row's files and no others, however requests end", async () => {
      const storage = await create();
      const app = await startPhotoApp(storage);
      const originals = new Set<string>();
      for (const [status, step] of [
        [409, () => app.upload(way, PHOTO, 'fail')],
        [400, () => app.upload(way, CUT_PHOTO)],
        [409, () => app.upload(way, PHOTO, 'fail-after-commit')],
        [201, () => app.upload(way, PHOTO)],
        [409, () => app.upload(way, PHOTO, 'fail')],
        [400, () => app.upload(way, CUT_PHOTO)],
        [409, () => app.remove('fail')],
        [200, () => app.remove('keep-row')],
        [200, () => app.remove()],
      ] as const) {
        const answer = await step();
        expect(answer.status).toBe(status);
        if (status === 400)
          expect(answer.body).toMatchObject({ code: 'UNREADABLE_PART', part: 'photo' });
        await eventually(async () => expect(await keysIn(storage)).toEqual(keysOf(app.table.row)));
        originals.add(app.table.row?.key ?? '');
      }
      expect(originals.size).toBeGreaterThan(1);
      expect(app.asked.filter((key) => !key.endsWith('.jpg'))).toEqual([]);
      expect(app.logs).toEqual([]);
    });
  });
}
