import { randomBytes } from 'node:crypto';
import { describe, expect, it } from '@jest/globals';
import { Controller, Post } from '@nestjs/common';
import { zipSync } from 'fflate';
import { diskStorage, MultipartFile } from 'nestjs-multipart';
import { eventually, filesIn, scratchDir, startApp } from '../support/app.js';
import { bytes, encode, file, latin1, MB, PNG, sha256 } from '../support/body.js';
import { RawClient } from '../support/http.js';

const OFFICE = 'application/vnd.openxmlformats-officedocument';
const DOCX = `${OFFICE}.wordprocessingml.document`;
const XLSX = `${OFFICE}.spreadsheetml.sheet`;
const OCTETS = 'application/octet-stream';

const zip = (entries: Record<string, Buffer>) => Buffer.from(zipSync(entries, { level: 0 }));
const manifest = (type: string) => ({
  '[Content_Types].xml': Buffer.from(`<Types><Override ContentType="${type}.main+xml"/></Types>`),
});
const wordEntries = { 'word/media/a.png': randomBytes(2 * MB), 'word/document.xml': bytes(9) };
const CONTENT: Record<string, Buffer> = {
  png: PNG,
  bigPng: Buffer.concat([PNG, bytes(2 * MB)]),
  jpeg: latin1('\xff\xd8\xff\xe0\x00\x10JFIF\x00'),
  lateTiff: Buffer.concat([latin1('II*\x00\x00\x00\x01\x00'), Buffer.alloc(70_000)]),
  taggedMp3: Buffer.concat([
    latin1('ID3\x03\x00\x00\x00\x01\x00\x00'),
    Buffer.alloc(16_384),
    latin1('\xff\xfb\x90\x00'),
  ]),
  wav: latin1('RIFF\x24\x00\x00\x00WAVEfmt \x10\x00\x00\x00'),
  pdf: latin1('%PDF-1.4\n%%EOF'),
  exe: latin1('MZ\x90\x00\x03\x00'),
  html: latin1('<!DOCTYPE html><script>alert(1)</script>'),
  svg: latin1('<?xml version="1.0"?>\n<!-- a -->\n<!DOCTYPE svg [<!ENTITY a "b">]>\n<svg/>'),
  xml: latin1('<?xml version="1.0"?><a/>'),
  json: latin1('{"a":1}'),
  csv: latin1('name;city\r\nRen\xe9;K\xf6ln\r\n'),
  csvLikeBmp: latin1('BMI,age\n22,30\n'),
  csvUtf16: Buffer.from('\ufeffa,b\r\n', 'utf16le'),
  binary: Buffer.alloc(64, 1),
  empty: Buffer.alloc(0),
  oldOffice: Buffer.concat([latin1('\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1'), Buffer.alloc(512)]),
  zip: zip({ 'a.txt': bytes(10_000) }),
  docx: zip({ ...manifest(DOCX), ...wordEntries }),
  lateDocx: zip({ ...wordEntries, ...manifest(DOCX) }),
  lateDocm: zip({ ...wordEntries, 'word/vbaProject.bin': bytes(9), ...manifest(DOCX) }),
  lateXlsx: zip({ 'xl/workbook.xml': bytes(9000), ...manifest(XLSX) }),
};

function appAccepting(accept: string, options = {}) {
  @Controller()
  class AcceptController {
    @Post()
    async upload(@MultipartFile('f', { accept }) upload: MultipartFile) {
      return { detected: upload.detectedType ?? null, hash: sha256(await upload.bytes()) };
    }
  }
  return startApp({ controllers: [AcceptController], options });
}

describe('accept', () => {
  it.each<[string, string, string, string, boolean, string | null]>([
    ['image/*', 'png', 'a.bin', OCTETS, true, 'image/png'],
    ['image/*', 'bigPng', 'a.txt', 'text/plain', true, 'image/png'],
    ['image/*', 'lateTiff', 'a', OCTETS, true, 'image/tiff'],
    ['.JPEG, .png', 'jpeg', 'a', OCTETS, true, 'image/jpeg'],
    ['audio/*', 'taggedMp3', 'a', OCTETS, true, 'audio/mpeg'],
    ['audio/x-wav', 'wav', 'a', OCTETS, true, 'audio/wav'],
    ['application/pdf', 'pdf', 'a', OCTETS, true, 'application/pdf'],
    ['image/*', 'html', 'a.png', 'image/png', false, 'text/html'],
    ['.png', 'html', 'a.png', 'image/png', false, 'text/html'],
    ['image/*', 'html', 'a.foo', 'image/x-foo', false, 'text/html'],
    ['image/*', 'binary', 'a.png', 'image/png', false, null],
    ['image/*', 'empty', 'a.png', 'image/png', false, 'text/plain'],
    ['application/pdf', 'exe', 'a.pdf', 'application/pdf', false, 'application/x-msdownload'],
    ['image/*', 'svg', 'a.svg', 'image/svg+xml', false, 'image/svg+xml'],
    ['application/xml,text/*', 'svg', 'a.xml', 'text/xml', false, 'image/svg+xml'],
    ['image/svg+xml', 'svg', 'a', OCTETS, true, 'image/svg+xml'],
    ['.svg', 'svg', 'a', OCTETS, true, 'image/svg+xml'],
    ['.svg', 'html', 'a.svg', 'image/svg+xml', false, 'text/html'],
    ['.xml', 'xml', 'a', OCTETS, true, 'application/xml'],
    ['text/xml', 'xml', 'a', 'text/xml', true, 'application/xml'],
    ['application/json', 'json', 'a.json', OCTETS, true, 'application/json'],
    ['text/csv', 'csv', 'a.csv', 'application/vnd.ms-excel', true, 'text/csv'],
    ['.csv', 'csv', 'A.CSV', 'application/vnd.ms-excel', true, 'text/csv'],
    ['.csv', 'csv', 'blob', 'text/csv', true, 'text/csv'],
    ['.csv', 'csvLikeBmp', 'a.csv', 'text/csv', true, 'text/csv'],
    ['.csv', 'csvUtf16', 'a.csv', 'text/csv', true, 'text/csv'],
    ['.csv', 'csv', 'a.txt', 'text/plain', false, 'text/plain'],
    ['.csv', 'png', 'a.csv', 'text/csv', false, 'image/png'],
    ['.csv', 'pdf', 'a.csv', 'text/csv', false, 'application/pdf'],
    ['.csv', 'binary', 'a.csv', 'text/csv', false, null],
    ['.xls', 'csv', 'a.xls', 'application/vnd.ms-excel', false, 'text/plain'],
    ['.xls', 'oldOffice', 'a.xls', OCTETS, true, 'application/vnd.ms-excel'],
    ['.ourformat', 'binary', 'a.ourformat', OCTETS, true, null],
    ['application/*', 'html', 'a', OCTETS, false, 'text/html'],
    ['.docx', 'docx', 'a', OCTETS, true, DOCX],
    ['.docx', 'lateDocx', 'a', OCTETS, true, DOCX],
    [XLSX, 'lateXlsx', 'a', OCTETS, true, XLSX],
    ['.docx', 'lateXlsx', 'a.docx', DOCX, false, XLSX],
    [
      '.docx',
      'lateDocm',
      'a.docx',
      DOCX,
      false,
      'application/vnd.ms-word.document.macroenabled.12',
    ],
    ['.docx', 'zip', 'a.docx', DOCX, false, 'application/zip'],
    ['.zip', 'zip', 'a', OCTETS, true, 'application/zip'],
    ['.zip', 'lateDocx', 'a.zip', 'application/zip', false, DOCX],
  ])(
    '%s: %s named %s, labelled %s, passes: %s',
    async (accept, name, filename, type, passes, detected) => {
      const app = await appAccepting(accept);
      const content = CONTENT[name]!;
      const { body } = await app.post('/', [file('f', content, filename, type)]);
      expect(body).toMatchObject(
        passes
          ? { detected, hash: sha256(content) }
          : { statusCode: 415, code: 'UNSUPPORTED_FILE_TYPE', part: 'f', declared: type, detected },
      );
    },
  );

  it('reads unmarked UTF-16 by its label, but lets no label hide an SVG', async () => {
    const app = await appAccepting('.xml,.csv');
    const post = async (content: Buffer, name: string) =>
      (await app.post('/', [file('f', content, name, 'text/plain; charset=utf-16le')])).body;
    expect(await post(Buffer.from('a,b', 'utf16le'), 'a.csv')).toMatchObject({
      detected: 'text/csv',
    });
    expect(await post(CONTENT.svg!, 'a.xml')).toMatchObject({
      statusCode: 415,
      detected: 'image/svg+xml',
    });
  });

  it('answers as soon as the first bytes are in, and lists what it takes', async () => {
    const app = await appAccepting('image/*,.pdf');
    const body = encode([file('f', Buffer.alloc(5 * MB, 'text '))]);
    const client = await RawClient.post(app.port, '/', body.length);
    await client.write(body.subarray(0, 5000));
    expect((await client.answer()).body.accepted).toEqual(['image/*', '.pdf']);
    client.destroy();
  });

  it('judges the same in small chunks and on the way into a storage', async () => {
    const directory = scratchDir();
    const app = await appAccepting('image/png,.docx', { storage: diskStorage({ directory }) });
    expect((await app.post('/', [file('f', CONTENT.lateDocm)])).status).toBe(415);
    await eventually(() => expect(filesIn(directory)).toEqual([]));
    const body = [...encode([file('f', PNG)])].map((byte) => Buffer.of(byte));
    expect((await app.send('/', { body })).body).toEqual({
      detected: 'image/png',
      hash: sha256(PNG),
    });
    expect(filesIn(directory)).toEqual([expect.stringMatching(/\.png$/)]);
  });
});
