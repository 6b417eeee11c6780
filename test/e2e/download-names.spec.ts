// The name and type under which an upload comes back.
import { createGzip } from 'node:zlib';
import { describe, expect, it } from '@jest/globals';
import { Body, Controller, Post } from '@nestjs/common';
import contentDisposition from 'content-disposition';
import {
  diskStorage,
  FileDownload,
  FileTransaction,
  MultipartFile,
  StagedUploads,
  type FileReference,
  type MultipartFileOptions,
  type StoredMultipartFile,
} from 'nestjs-multipart';
import { createUploadToken } from 'nestjs-multipart/testing';
import { scratchDir, startApp } from '../support/app.js';
import { cut, encode, field, file, latin1, type Part } from '../support/body.js';
import { FILES, PROGRAM, real } from '../support/files.js';
import { asJson } from '../support/forms.js';
import type { Answer } from '../support/http.js';
import { sharp } from '../support/pictures.js';

const OCTETS = 'application/octet-stream';
const JPEG = real('picture.jpg');

const namesIn = ({ headers }: Answer) => ({
  name: contentDisposition.parse(headers['content-disposition']!).parameters.filename,
  type: headers['content-type'],
});

async function appWith(declaration: MultipartFileOptions) {
  const storage = diskStorage({ directory: scratchDir() });
  const Upload = () => MultipartFile('f', { staged: true, ...declaration });
  @Controller()
  class FilesController {
    @Post('keep') keep(@Upload() upload: StoredMultipartFile) {
      return upload.reference();
    }
    @Post('put') async put(
      @Upload() upload: MultipartFile,
      @FileTransaction() files: FileTransaction,
    ) {
      return files.put(await upload.bytes(), { filename: upload.originalFilename });
    }
    @Post('echo') echo(@Upload() upload: MultipartFile) {
      return FileDownload.fromFile(upload);
    }
    @Post('get') get(
      @Body() { reference, filename }: { reference: FileReference; filename?: string },
    ) {
      return FileDownload.fromStorage(storage, reference, { filename });
    }
  }
  const staging = { storage, secret: 's'.repeat(32), owner: () => 'ann' };
  const app = await startApp({ controllers: [FilesController], options: { storage, staging } });
  const download = async (reference: FileReference, filename?: string) =>
    namesIn(await app.send('/get', asJson({ reference, filename })));
  /** Returns the download's name and type, which must be the same by each of three ways. */
  async function roundTrip(content: Buffer | string, filename: string, contentType = OCTETS) {
    const part = file('f', content, filename, contentType);
    const keep = async (sent: Part) => (await app.post('/keep', [sent])).body;
    const reference = await keep(part);
    const token = await createUploadToken(app.nest.get(StagedUploads), 'ann', {
      content,
      originalFilename: filename,
      contentType,
    });
    const names = await download(reference);
    expect(reference.filename).toBe(filename);
    expect(await download(await keep(field('f', token)))).toEqual(names);
    expect(namesIn(await app.post('/echo', [part]))).toEqual(names);
    return names;
  }
  return { ...app, download, roundTrip };
}

describe("a download's extension", () => {
  it.each<[string, Buffer | string, string, string, string]>([
    ['image/*', JPEG, 'holiday.html', 'text/html', 'holiday.jpg'],
    ['image/*', real('picture.png'), 'blob', 'image/png', 'blob.png'],
    ['image/*', JPEG, 'scan 1.2', OCTETS, 'scan 1.2.jpg'],
    ['image/*', JPEG, 'Holiday.JPEG', OCTETS, 'Holiday.JPEG'],
    ['.jpeg', JPEG, 'a.png', OCTETS, 'a.jpeg'],
    ['*/*', JPEG, 'blob', OCTETS, 'blob.jpg'],
    ['*/*', PROGRAM, 'report.pdf', OCTETS, 'report.pdf'],
    ['*/*', real('map.tif.ovr'), 'map.tif.ovr', OCTETS, 'map.tif.ovr'],
    ['.csv', 'a,b\n', 'rows.vbs', 'text/csv', 'rows.vbs.csv'],
    ['.txt', FILES.html!, 'a.html', 'text/plain', 'a.txt'],
    ['text/*', 'a', 'README', OCTETS, 'README'],
    ['.shp,.shx', real('map.shx'), 'map.shx', OCTETS, 'map.shx'],
    ['.docx,.xlsx', FILES.lateXlsx!, 'a.docx', OCTETS, 'a.xlsx'],
    ['audio/*', real('late-index.mp4'), 'memo.aac', OCTETS, 'memo.m4a'],
    ['audio/*', real('late-index.mp4'), 'memo.mp4', OCTETS, 'memo.mp4'],
    ['.tar.gz', real('archive.tgz'), 'a.tar.gz', OCTETS, 'a.tar.gz'],
  ])('under %s, in case %#, fits the content', async (accept, content, filename, label, name) => {
    const app = await appWith({ accept });
    expect((await app.roundTrip(content, filename, label)).name).toBe(name);
  });

  it.each<[string, MultipartFileOptions['transform'], string]>([
    ['image/webp', () => ({ stream: sharp().webp(), contentType: 'image/webp' }), 'holiday.webp'],
    [
      'application/gzip',
      () => ({ stream: createGzip(), contentType: 'application/gzip' }),
      'holiday.jpg.gz',
    ],
    [OCTETS, () => ({ stream: createGzip(), contentType: OCTETS }), 'holiday.jpg'],
  ])('fits the %s that a transform has made', async (type, transform, name) => {
    const app = await appWith({ transform });
    expect(await app.roundTrip(JPEG, 'holiday.jpg', 'image/jpeg')).toEqual({ name, type });
  });

  it("stays the client's if nothing has checked the content", async () => {
    const app = await appWith({});
    expect((await app.roundTrip(JPEG, 'notes.doc', 'image/png')).name).toBe('notes.doc');
  });

  it('is what the handler says, if it names the download', async () => {
    const app = await appWith({ accept: 'image/*' });
    const { body } = await app.post('/keep', [file('f', JPEG, 'a.html')]);
    expect((await app.download(body, 'mine.bin')).name).toBe('mine.bin');
  });
});

describe("a download's type", () => {
  it.each(['jpg', 'png', 'webp', 'gif', 'avif', 'heic'])(
    'is that of the %s that image has measured',
    async (extension) => {
      const app = await appWith({ image: true });
      expect(await app.roundTrip(real(`picture.${extension}`), 'blob')).toEqual({
        name: `blob.${extension}`,
        type: `image/${extension.replace('jpg', 'jpeg')}`,
      });
    },
  );

  const UTF8 = 'text/csv; charset=utf-8';

  it.each<[string, Buffer | string, string, string]>([
    ['UTF-8', 'Grüße,🙂\n', 'text/csv', UTF8],
    ['UTF-8 with a mark', '\ufeffa,b\n', 'text/csv', UTF8],
    [
      'UTF-16 with a mark',
      Buffer.from('\ufeffa,b', 'utf16le'),
      'text/csv',
      'text/csv; charset=utf-16le',
    ],
    ['a code page', latin1('Gr\xfc\xdfe\n'), 'text/csv', 'text/csv'],
    ['a code page that ends like UTF-8', latin1('Ren\xe9'), 'text/csv', 'text/csv'],
    ['UTF-8 and then a code page', latin1('\xc3\xbc,\xfc,a'), 'text/csv', 'text/csv'],
    ['ASCII', 'a,b\n', 'text/csv', 'text/csv'],
    ['a declared charset', 'Ã¼', 'text/csv; charset=latin1', 'text/csv; charset=windows-1252'],
  ])('has the charset that is known for %s', async (_title, content, label, type) => {
    for (const declaration of [{}, { accept: '.csv' }])
      expect((await (await appWith(declaration)).roundTrip(content, 'a.csv', label)).type).toBe(
        type,
      );
  });

  it('has UTF-8 wherever the first such character stands, and however it is split', async () => {
    const app = await appWith({});
    for (const [start, size] of [
      [0, 1],
      [0, 2],
      [0, 3],
      [200_000, 70_001],
    ]) {
      const body = encode([file('f', `${'a'.repeat(start!)}ü€🙂`, 'a.csv', 'text/csv')]);
      for (const path of ['/keep', '/put'])
        expect((await app.send(path, { body: cut(body, [size!]) })).body.contentType).toBe(UTF8);
    }
  });
});
