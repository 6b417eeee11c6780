// Extensions that mean several things, second signatures, and the disguises that they invite.
import { extname } from 'node:path';
import { describe, expect, it } from '@jest/globals';
import { unzipSync } from 'fflate';
import { diskStorage, MultipartFile, type StoredMultipartFile } from 'nestjs-multipart';
import { eventually, filesIn, scratchDir } from '../support/app.js';
import { bytes, cut, encode, file, latin1 } from '../support/body.js';
import { FILES, PROGRAM, real, zip } from '../support/files.js';
import { routeOf } from '../support/forms.js';

const OCTETS = 'application/octet-stream';
const facts = {
  transform: (upload: StoredMultipartFile) => ({
    extension: extname(upload.key),
    detected: upload.detectedType ?? null,
    served: upload.reference().contentType,
  }),
};

async function routeAccepting(accept: string) {
  const directory = scratchDir();
  const storage = diskStorage({ directory });
  const route = await routeOf([MultipartFile('f', { accept, storage }, facts)]);
  const upload = (content: Buffer | string, filename: string, label = OCTETS) =>
    route.form(file('f', content, filename, label));
  return { ...route, directory, upload };
}

it('takes a whole map, and keeps the extension of each of its files', async () => {
  const route = await routeAccepting('.shp,.shx,.tif,.ovr,.mid,.map');
  for (const [name, detected] of [
    ['map.shp', 'application/x-esri-shape'],
    ['map.shx', 'application/x-esri-shape'],
    ['map.tif.ovr', 'image/tiff'],
    ['map.mid', 'text/plain'],
    ['map.map', null],
  ] as const)
    expect(await route.upload(real(name), name)).toMatchObject({
      extension: extname(name),
      detected,
    });
});

it.each<[string, Buffer | string, string, string]>([
  ['.ts', FILES.typeScript!, 'video/mp2t', 'text/plain'],
  ['.mts', '#!/usr/bin/env node\nexport {};\n', 'video/mp2t', 'text/plain'],
  ['.ts', '<?xml version="1.0"?><!DOCTYPE TS><TS/>', 'video/mp2t', OCTETS],
  ['.dot', 'digraph { a -> b }\n', 'application/msword', 'text/plain'],
  ['.pot', 'msgid "a"\n', 'application/vnd.ms-powerpoint', 'text/plain'],
  ['.thm', real('picture.jpg'), OCTETS, 'image/jpeg'],
  ['.reg', 'REGEDIT4\r\n', OCTETS, 'text/plain'],
  ['.ass', '[Script Info]\n', OCTETS, 'text/plain'],
])('%s takes its other meaning, in case %#', async (extension, content, label, served) => {
  const route = await routeAccepting(extension);
  expect(await route.upload(content, `a${extension}`, label)).toMatchObject({ extension, served });
});

it.each([
  ['.shx', 'map.shx', 'a.other'],
  ['image/*,audio/*,video/*', 'map.mid', 'a.mid'],
  ['audio/midi', 'map.mid', 'a.mid'],
  ['video/mp2t', 'typeScript', 'a.ts'],
  ['audio/mpeg', 'late-index.mp4', 'a.mp3'],
  ['.mp3', 'late-index.mp4', 'a.m4a'],
  ['.wav', 'late-index.mp4', 'a.wav'],
  ...'png jpg ico psd pdf docx zip 7z mp3 flac mp4 mkv woff2 3mf exe jar'
    .split(' ')
    .flatMap((each) =>
      ['typeScript', 'map.shx', 'map.map'].map((name) => [`.${each}`, name, `a.${each}`]),
    ),
  ...'csv json txt xml svg html js'.split(' ').map((each) => [`.${each}`, 'map.shx', `a.${each}`]),
])('%s still refuses %s named %s', async (accept, name, filename) => {
  const route = await routeAccepting(accept);
  expect((await route.upload(FILES[name]!, filename)).code).toBe('UNSUPPORTED_FILE_TYPE');
});

describe('under an extension with several meanings', () => {
  const office = (...entries: string[]) =>
    zip(Object.fromEntries([...entries, '[Content_Types].xml'].map((each) => [each, bytes(5000)])));
  const utf16 = (text: string) => Buffer.from(`\ufeff${text}`, 'utf16le');

  it.each<[string, Buffer | string, RegExp]>([
    ['a Linux program', PROGRAM, /a program/],
    ['a Windows program', latin1('MZ\x90\0\x03\0'), /a program/],
    ['WebAssembly', latin1('\0asm\x01\0\0\0'), /a program/],
    ['a tagged program', Buffer.concat([latin1('ID3\x03\0\0\0\0\0\0'), PROGRAM]), /a program/],
    ['a jar', FILES.zipWithManifest!, /a program/],
    ['an Android app', zip({ a: bytes(9000), 'AndroidManifest.xml': bytes(9) }), /a program/],
    ['an installer', FILES.installer!, /Office/],
    ['a document with macros', office('word/document.xml', 'word/vbaProject.bin'), /macros/],
    ['a binary workbook with macros', office('xl/workbook.bin', 'xl/vbaProject.bin'), /macros/],
    ['a shell script', '#!/bin/sh\nid\n', /a program/],
    ['a shell script that mentions node', '#!/bin/sh # node\nid\n', /a program/],
    ['a script with a payload', latin1('#!/bin/sh\nid\n\0\0\0\x01\x02'), /a program/],
    ['a batch file', '@ECHO OFF\r\ndir\r\n', /a program/],
    ['PHP', 'GIF89a<?php system($_GET[0]);', /a program/],
    ['a page', FILES.html!, /HTML page/],
    ['a page in UTF-16', utf16('<html><script>alert(1)</script>'), /HTML page/],
    ['a page behind a separator', '\x1d<html><script>alert(1)</script>', /HTML page/],
    ['a page with a NUL', '<html>\0<script>alert(1)</script>', /web page/],
    ['a page behind a NUL', '\0<script>alert(1)</script>', /web page/],
    ['a page that starts with a link', '<a href=x><script>alert(1)</script>', /web page/],
    ['a page behind a long comment', `<!--${' '.repeat(5000)}--><script>`, /web page/],
    ['a tagged page', FILES.taggedHtml!, /web page/],
    ['a page before MP3 frames', FILES.pageAndMp3!, /web page/],
    ['an SVG', FILES.svg!, /SVG/],
    ['an SVG with a stray byte', '<svg\x01 onload="alert(1)"/>', /SVG/],
    ['XHTML', '<?xml version="1.0"?><a xmlns:h="http://www.w3.org/1999/xhtml"/>', /web page/],
    ['XML with a style sheet', '<?xml version="1.0"?><?xml-stylesheet href="a"?><a/>', /web page/],
  ])('%s is refused', async (_title, content, cause) => {
    const route = await routeAccepting('.ts,.mid');
    for (const filename of ['a.ts', 'a.mid'])
      expect(await route.upload(content, filename)).toMatchObject({
        code: 'UNSUPPORTED_FILE_TYPE',
        message: expect.stringMatching(cause),
      });
    await eventually(() => expect(filesIn(route.directory)).toEqual([]));
  });

  it.each([
    ['.map', 'map.map'],
    ['.unheard', 'map.map'],
    ['.tga', 'map.map'],
    ['.vue', 'html'],
  ])('a label cannot make a page of a %s file', async (extension, name) => {
    const route = await routeAccepting(extension);
    for (const label of ['text/html', 'image/svg+xml'])
      expect((await route.upload(FILES[name]!, `a${extension}`, label)).served).toBe(OCTETS);
  });
});

describe('a format that is a zip', () => {
  const named = (type: string) => ({ mimetype: latin1(type), 'content.xml': bytes(9000) });
  const withTypes = (entry: string) => ({ '[Content_Types].xml': bytes(9), [entry]: bytes(9000) });
  const manifest = { 'META-INF/MANIFEST.MF': bytes(9) };

  it.each<[string, Record<string, Uint8Array>]>([
    ['3mf', unzipSync(FILES.late3mf!)],
    ['docx', unzipSync(real('text.docx'))],
    ['dotx', unzipSync(real('text.dotx'))],
    ['xlsx', unzipSync(real('sheet.xlsx'))],
    ...['pptx', 'ppsx', 'potx', 'pptm'].map((each): any => [
      each,
      withTypes('ppt/presentation.xml'),
    ]),
    ...['vsdx', 'vstx', 'vssx'].map((each): any => [each, withTypes('visio/document.xml')]),
    ...['xps', 'nupkg', 'vsix', 'thmx'].map((each): any => [each, withTypes('a.xml')]),
    ['odt', named('application/vnd.oasis.opendocument.text')],
    ['odp', named('application/vnd.oasis.opendocument.presentation')],
    ['odf', named('application/vnd.oasis.opendocument.formula')],
    ['epub', named('application/epub+zip')],
    ['ora', named('image/openraster')],
    ['jar', { ...manifest, 'A.class': bytes(9000) }],
    ['apk', { 'AndroidManifest.xml': bytes(9000), 'classes.dex': bytes(9), ...manifest }],
    ['xpi', { 'META-INF/mozilla.rsa': bytes(9), 'manifest.json': bytes(9000), ...manifest }],
    ['xpi', { 'manifest.json': bytes(9000), 'a.js': bytes(9) }],
    ['kmz', { 'doc.kml': bytes(9000), 'a.png': bytes(9) }],
  ])('passes as .%s whichever entry is first', async (extension, entries) => {
    const route = await routeAccepting(`.${extension}`);
    const list = Object.entries(entries);
    for (let first = 0; first < list.length; first++) {
      const content = zip(Object.fromEntries([...list.slice(first), ...list.slice(0, first)]));
      expect(await route.upload(content, `a.${extension}`)).toMatchObject({
        extension: `.${extension}`,
      });
    }
  });

  it('is a 3MF by its entries, and not by its name', async () => {
    const route = await routeAccepting('model/3mf');
    expect((await route.upload(FILES.late3mf!, 'blob')).detected).toBe('model/3mf');
    expect((await route.upload(FILES.zip!, 'a.3mf')).code).toBe('UNSUPPORTED_FILE_TYPE');
  });
});

describe('a recording', () => {
  it.each([
    ['rf64.wav', 'a.wav', 'audio/wav'],
    ['sound.caf', 'a.caf', 'audio/x-caf'],
    ['sound.w64', 'a.w64', 'audio/x-w64'],
    ['sound.au', 'a.au', 'audio/basic'],
    ['sound.tta', 'a.tta', 'audio/x-tta'],
    ['cutMp3', 'a.mp3', 'audio/mpeg'],
    ['late-index.mp4', 'a.aac', 'audio/mp4'],
    ['late-index.mp4', 'a.mp3', 'audio/mp4'],
    ['recording.mp4', 'a.mp3', 'audio/mp4'],
  ])('%s named %s is %s', async (name, filename, detected) => {
    for (const accept of ['audio/*', extname(filename), detected]) {
      const route = await routeAccepting(accept);
      expect(await route.upload(FILES[name]!, filename)).toMatchObject({ detected });
    }
  });

  it('is an MP3 wherever it was cut', async () => {
    const route = await routeAccepting('audio/mpeg');
    for (let at = 0; at < 230; at++) {
      const { detected } = await route.upload(real('frames.mp3').subarray(at), 'a.mp3');
      expect([at, detected]).toEqual([at, 'audio/mpeg']);
    }
  });

  it('is told from a video by an index at its end, however it is split', async () => {
    const route = await routeAccepting('audio/*,.aac');
    for (const size of [1, 7, 4101]) {
      const statusOf = async (name: string) => {
        const body = cut(encode([file('f', real(name), 'a.aac')]), [size]);
        return (await route.app.send('/', { body })).status;
      };
      expect([await statusOf('late-index.mp4'), await statusOf('late-index-video.mp4')]).toEqual([
        201, 415,
      ]);
    }
    await eventually(() => expect(filesIn(route.directory)).toHaveLength(3));
  });

  it.each<[string, Buffer]>([
    ['a page before MP3 frames', FILES.pageAndMp3!],
    ['an MP4 with no index', real('late-index.mp4').subarray(0, 5000)],
    ['an MP4 of tiny boxes', latin1(`\0\0\0\x10ftypisom\0\0\0\0${'\0\0\0\bfree'.repeat(99_999)}`)],
    ['text that starts as one', latin1('caffeine,RF64\n')],
  ])('is not %s', async (_title, content) => {
    const route = await routeAccepting('audio/*,.mp3');
    expect((await route.upload(content, 'a.mp3')).code).toBe('UNSUPPORTED_FILE_TYPE');
  });
});

describe('a CSV', () => {
  const rows = 'A,0104012345678901\n'.repeat(300);

  it.each(['\x1c', '\x1d', '\x1e', '\x1f', '\x04', '\b', '\x1a'])(
    'may have %j in a cell, early or late',
    async (control) => {
      const route = await routeAccepting('.csv');
      for (const start of ['', 'a,b\n', 'BMI,code\n', rows])
        expect(await route.upload(`${start}B,01${control}10\n`, 'a.csv')).toMatchObject({
          detected: 'text/csv',
        });
    },
  );

  it('may have a barcode in every row', async () => {
    const route = await routeAccepting('text/csv');
    const barcodes = 'A,[)>\x1e06\x1dP12345\x1dQ10\x1d1T99\x1e\x04\n'.repeat(300);
    expect((await route.upload(barcodes, 'a.csv')).detected).toBe('text/csv');
  });

  it.each<[string, Buffer | string]>([
    ['a page behind a separator', '\x1d<html><script>alert(1)</script>'],
    ['an SVG behind a separator', '\x1f<svg onload="alert(1)"/>'],
    ['a page with a separator in its tag', '<\x1dscript>alert(1)</script>'],
    ['a program with no NUL', latin1(`\x7fELF\x02${'a'.repeat(99)}`)],
    ['an archive with no NUL', latin1(`\x1f\x8b\b${'a'.repeat(99)}`)],
    ['random bytes with no NUL', Buffer.from(bytes(999).filter((byte) => byte !== 0))],
  ])('is not %s', async (_title, content) => {
    const route = await routeAccepting('.csv');
    expect((await route.upload(content, 'a.csv', 'text/csv')).code).toBe('UNSUPPORTED_FILE_TYPE');
  });
});
