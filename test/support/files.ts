import { readdirSync } from 'node:fs';
import { unzipSync, zipSync } from 'fflate';
import { bytes, fixture, latin1 } from './body.js';

/** Real writers' output; scripts/make-fixtures.sh makes it. */
export const real = (name: string) => fixture(`files/${name}`);
export const zip = (entries: Record<string, Uint8Array>) =>
  Buffer.from(zipSync(entries, { level: 0 }));

/** The same package, with what tells its type moved behind `padding` bytes. */
function typesLast(name: string, padding: number) {
  const { '[Content_Types].xml': types, ...rest } = unzipSync(real(name));
  return zip({ 'padding.bin': bytes(padding), ...rest, '[Content_Types].xml': types! });
}

function tagged(size: number, ...rest: Buffer[]) {
  const length = [21, 14, 7, 0].map((shift) => (size >> shift) & 0x7f);
  return Buffer.concat([
    latin1('ID3\x03\0\0'),
    Buffer.from(length),
    Buffer.alloc(size, 'T'),
    ...rest,
  ]);
}

const mp3Frames = real('sound.mp3').subarray(real('sound.mp3').indexOf(0xff));
const office = (entry: string) => zip({ [entry]: bytes(5000), '[Content_Types].xml': bytes(9) });

export const FILES: Record<string, Buffer> = {
  ...Object.fromEntries(
    readdirSync(new URL('../fixtures/files', import.meta.url)).map((name) => [name, real(name)]),
  ),
  lateDocx: typesLast('text.docx', 9000),
  lateDotx: typesLast('text.dotx', 9000),
  lateXlsx: typesLast('sheet.xlsx', 9000),
  zip: zip({ 'a.txt': bytes(9000) }),
  zipWithManifest: zip({ 'META-INF/MANIFEST.MF': bytes(9), 'a.txt': bytes(9) }),
  xlsb: office('xl/workbook.bin'),
  vsdx: office('visio/document.xml'),
  taggedFlac: tagged(90_000, real('sound.flac')),
  taggedAac: tagged(20, real('sound.aac')),
  paddedMp3: tagged(20, Buffer.alloc(6000), mp3Frames),
  taggedHtml: tagged(9000, latin1('<html></html>')),
  latePdf: Buffer.concat([latin1('\r\n'), real('drawing.pdf')]),
  binaryStl: Buffer.concat([Buffer.alloc(80, ' '), latin1('\x01\0\0\0'), Buffer.alloc(50)]),
  dxf: latin1('  0\nSECTION\n  2\nENTITIES\n  0\nENDSEC\n  0\nEOF\n'),
  binary: bytes(500).subarray(1),
  html: latin1('<html><script>alert(1)</script></html>'),
  table: latin1('<table><tr><td>1</td></tr></table>'),
  svg: latin1('<svg/>'),
  text: latin1('a: 1\n'),
  withNul: latin1('name,city\nAnn,\0Oslo\n'),
  likeBmp: latin1('BMI,age\n22,30\n'),
  likeGif: latin1('GIFT LIST\n'),
  likeExe: latin1('MZ,x\n'),
};
