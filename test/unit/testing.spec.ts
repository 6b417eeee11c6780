import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, it } from '@jest/globals';
import { MissingPartException, MultipartFilePipe, RequestPartPipe } from 'nestjs-multipart';
import { createMultipartFile, createMultipartForm } from 'nestjs-multipart/testing';

it('makes a file that behaves like an upload', async () => {
  const file = createMultipartFile({
    originalFilename: 'a:b.csv',
    content: 'é',
    headers: { 'X-Tag': 'é' },
  });
  expect(file).toMatchObject({
    fieldName: 'file',
    isFile: true,
    size: 2,
    contentType: 'text/csv',
    safeFilename: 'a_b.csv',
  });
  expect([await file.text(), file.headers['x-tag']]).toEqual(['é', 'é']);

  const directory = mkdtempSync(join(tmpdir(), 'multipart-test-'));
  await file.transferTo(join(directory, 'copy'));
  expect(readFileSync(join(directory, 'copy'), 'utf8')).toBe('é');
  rmSync(directory, { recursive: true });
});

it('makes a form that serves as a form, a stream and the input of the pipes', async () => {
  const photo = createMultipartFile({ content: 'x' });
  const form = createMultipartForm({ year: 2026, photos: [photo, photo] });
  expect([form.field('year'), form.fileNames, await form.file('photos')!.text()]).toEqual([
    '2026',
    ['photos'],
    'x',
  ]);

  const names = [];
  for await (const part of form) names.push(part.fieldName);
  expect(names).toEqual(['year', 'photos', 'photos']);

  expect(await new RequestPartPipe('year', { type: Number }).transform(form)).toBe(2026);
  expect(() => new MultipartFilePipe('photo').transform(form)).toThrow(MissingPartException);
});

it.each([
  ['履歴書 é.pdf', '履歴書 é.pdf'],
  ['..\\../a', 'a'],
  ['a<>:"|?*b', 'a_______b'],
  ['a\0\r\n\u202eb', 'ab'],
  [' a.txt. . ', 'a.txt'],
  ['CON', '_CON'],
  ['lpt1.tar.gz', '_lpt1.tar.gz'],
  ['console.log', 'console.log'],
  ['', 'file'],
  ['.\0.', 'file'],
  [`${'📄'.repeat(100)}.jpeg`, `${'📄'.repeat(62)}.jpeg`],
])('makes the safe filename of case %#', (originalFilename, safe) => {
  expect(createMultipartFile({ originalFilename }).safeFilename).toBe(safe);
});
