// What the README and docs/moving-from-multer.md say about multer, run against the installed version.
import { expect, it } from '@jest/globals';
import { Controller, Post, UploadedFile, UploadedFiles, UseInterceptors } from '@nestjs/common';
import { FileInterceptor, FilesInterceptor } from '@nestjs/platform-express';
import { filesIn, scratchDir, useApp } from '../support/app.js';
import { field, file, MB, untouched } from '../support/body.js';

const dest = scratchDir();

@Controller()
class MulterController {
  @Post('one')
  @UseInterceptors(FileInterceptor('f'))
  one(@UploadedFile() upload?: Express.Multer.File) {
    return { name: upload?.originalname, inMemory: upload?.buffer.length };
  }

  @Post('list')
  @UseInterceptors(FilesInterceptor('photos'))
  list(@UploadedFiles() files: unknown[]) {
    return files;
  }

  @Post('failing')
  @UseInterceptors(FileInterceptor('f', { dest }))
  failing() {
    throw new Error('the database is down');
  }
}

const app = useApp({ controllers: [MulterController] });

it.each([[[]], [[untouched('photos')]], [[field('photos', '[object File]')]]])(
  'passes an empty list on (%#)',
  async (parts) => {
    expect(await app.post('/list', parts)).toMatchObject({ status: 201, body: [] });
  },
);

it('passes a missing file on as undefined', async () => {
  const { status, body } = await app.post('/one', []);
  expect([status, body]).toEqual([201, {}]);
});

it('leaves the file of a handler that throws', async () => {
  expect((await app.post('/failing', [file('f')])).status).toBe(500);
  expect(filesIn(dest)).toHaveLength(1);
});

it('refuses photos[] for photos', async () => {
  expect((await app.post('/list', [file('photos[]')])).status).toBe(400);
});

it('reads a UTF-8 filename as Latin-1, and holds 30 MB in memory', async () => {
  expect((await app.post('/one', [file('f', 30 * MB, 'é.txt')])).body).toEqual({
    name: 'Ã©.txt',
    inMemory: 30 * MB,
  });
});
