import { readdirSync } from 'node:fs';
import { unzipSync, zipSync } from 'fflate';
import { bytes, fixture, latin1 } from './body.js';

/** Real writers' output; scripts/make-fixtures.sh makes it. */
export const real = (name: string) => fixture(`files/${name}`);
export const zip = (entries: Record<string, Uint8Array>) =>
  Buffer.from(zipSync(entries, { level: 0 }));

/** The start of a Linux executable. */
export const PROGRAM = Buffer.concat([latin1('\x7fELF\x02\x01\x01'), Buffer.alloc(99_993)]);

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

/** The same package, with each entry renamed, and what tells its type moved to the end. */
function renamed(name: string, rename: (entry: string) => string) {
  const { '[Content_Types].xml': types, ...rest } = unzipSync(real(name));
  const entries = Object.entries(rest).map(([entry, content]) => [rename(entry), content]);
  return zip({
    padding: bytes(9000),
    ...Object.fromEntries(entries),
    '[Content_Types].xml': types,
  });
}

/** Its `mimetype` should be the first entry. `behind` bytes follow it. */
const openDocument = (kind: string, behind = 0) =>
  Buffer.from(
    zipSync({
      'content.xml': [bytes(9000), { level: 0 }],
      mimetype: latin1(`application/vnd.oasis.opendocument.${kind}`),
      'Pictures/a': [bytes(behind), { level: 0 }],
      'META-INF/manifest.xml': bytes(9),
    }),
  );

/** Office's older container, with the names of these streams in its directory. */
function compound(...streams: string[]) {
  const entryOf = (name: string) => Buffer.from(name.padEnd(64, '\0'), 'utf16le');
  return Buffer.concat([real('text.doc').subarray(0, 512), ...streams.map(entryOf)]);
}

function utf32(text: string, write: 'writeUInt32LE' | 'writeUInt32BE') {
  const content = Buffer.alloc(4 * text.length + 4);
  [...`\ufeff${text}`].forEach((letter, at) => content[write](letter.charCodeAt(0), 4 * at));
  return content;
}

const branded = (brands: string) =>
  Buffer.concat([Buffer.of(0, 0, 0, 8 + brands.length), latin1(`ftyp${brands}`), bytes(99)]);

const modelEntries = {
  '3D/3dmodel.model': bytes(9000),
  '_rels/.rels': bytes(9),
  '[Content_Types].xml': latin1(
    '<Types><Default ContentType="application/vnd.ms-package.3dmanufacturing-3dmodel+xml"/></Types>',
  ),
};
const cutMp3 = real('frames.mp3').subarray(100);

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
  backslashXlsx: renamed('sheet.xlsx', (entry) => entry.replaceAll('/', '\\')),
  rootXlsx: renamed('sheet.xlsx', (entry) => entry.replace('xl/', '')),
  numberedDocx: renamed('text.docx', (entry) => entry.replace('document.xml', 'document2.xml')),
  lateOds: openDocument('spreadsheet'),
  lateOdt: openDocument('text'),
  buriedOds: openDocument('spreadsheet', 600_000),
  message: compound('__properties_version1.0'),
  messageWithLocked: Buffer.concat([compound('__properties_version1.0'), real('locked.docx')]),
  excel95: compound('Book'),
  installer: compound('\u4840\u3f3f'),
  zerosMp3: Buffer.concat([Buffer.alloc(417), mp3Frames]),
  manyZerosMp3: Buffer.concat([Buffer.alloc(9000), mp3Frames]),
  zerosAndSync: Buffer.concat([Buffer.alloc(417), latin1('\xff\xfb\x90\0'), bytes(3000)]),
  utf32le: utf32('a,b\n', 'writeUInt32LE'),
  utf32be: utf32('a,b\n', 'writeUInt32BE'),
  utf32Svg: utf32('<svg/>', 'writeUInt32LE'),
  mif3Avif: branded('mif3avif'),
  mif1Avif: branded('mif1\0\0\0\0mif1avif'),
  mif3Heic: branded('mif3heic'),
  xml: latin1('<?xml version="1.0"?><a/>'),
  tex: latin1('\\documentclass{article}\n'),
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
  late3mf: zip(modelEntries),
  cutMp3,
  pageAndMp3: Buffer.concat([latin1('<html><script>alert(1)</script>'), cutMp3]),
  typeScript: latin1("import { a } from './a.js';\nexport const page = '<html>';\n"),
  barcodes: latin1('sku,code\nA,0104012345678901\x1d10ABC\x1f21\x1d7\n'),
};
