import { basename } from 'node:path';
import { expect, it } from '@jest/globals';
import fc from 'fast-check';
import mime from 'mime-types';
import { diskStorage, MultipartFile } from 'nestjs-multipart';
import { scratchDir, useApp } from '../support/app.js';
import { cut, encode, file } from '../support/body.js';
import { FILES } from '../support/files.js';
import { controllerOf } from '../support/forms.js';
import { runs, timeout } from '../support/property-runs.js';

const BINARY =
  'png jpg gif bmp exe zip docx dotx xlsx doc xls pages jar tgz rar nef mp3 flac m4a mp4 webm wmv heif tga emf'.split(
    ' ',
  );
const EXTENSIONS = [...BINARY, ...'pdf ai csv txt html svg xml srt stl bin unheard'.split(' ')];
const TYPES = [
  ...new Set([...EXTENSIONS.flatMap((each) => mime.lookup(each) || []), 'audio/webm']),
];
const ENTRIES = [
  ...EXTENSIONS.map((each) => `.${each}`),
  ...TYPES,
  'image/*',
  'audio/*',
  'video/*',
  'text/*',
  'application/*',
  '*/*',
];

// Routes are fixed at start-up, so the lists are drawn first. Each has a longer twin behind it.
const entries = fc.uniqueArray(fc.constantFrom(...ENTRIES), { minLength: 1, maxLength: 12 });
const pairs = fc.sample(fc.tuple(entries, entries), { seed: runs.seed, numRuns: 40 });
const BINARY_LIST = [...BINARY.map((each) => `.${each}`), 'image/*', 'audio/*', 'video/*'];
const LISTS = [...pairs.flatMap(([short, more]) => [short, [...more, ...short]]), BINARY_LIST];

const storage = diskStorage({ directory: scratchDir() });
const facts = {
  transform: ({ location, detectedType }: MultipartFile) => ({
    extension: basename(location!).slice(36),
    detectedType,
  }),
};
const app = useApp({
  controllers: LISTS.map((accept, at) =>
    controllerOf([[MultipartFile('f', { accept, storage }, facts)]], [], `${at}`),
  ),
});

const claims = fc.record({
  filename: fc.constantFrom('blob', ...EXTENSIONS.map((each) => `a.${each}`)),
  label: fc.constantFrom(...TYPES),
});
const uploads = fc
  .tuple(fc.constantFrom(...Object.keys(FILES)), claims)
  .map(([name, claim]) => ({ name, ...claim }));
const bodyOf = ({ name, filename, label }: { name: string; filename: string; label: string }) =>
  encode([file('f', FILES[name]!, filename, label)]);
const pair = fc.nat(pairs.length - 1).map((index) => index * 2);

/** Also fails if hardly any file was accepted, which would make the property hollow. */
function holds<T>(title: string, inputs: fc.Arbitrary<T>, check: (input: T) => Promise<boolean>) {
  it(
    title,
    async () => {
      let accepted = 0;
      await fc.assert(
        fc.asyncProperty(inputs, async (input) => {
          if (await check(input)) accepted++;
        }),
        runs,
      );
      expect(accepted).toBeGreaterThan(20);
    },
    timeout,
  );
}

holds('a longer list never refuses more', fc.tuple(pair, uploads), async ([at, upload]) => {
  const body = bodyOf(upload);
  if ((await app.send(`/${at}`, { body })).status !== 201) return false;
  expect((await app.send(`/${at + 1}`, { body })).status).toBe(201);
  return true;
});

const starts = fc.constantFrom(
  '',
  'BM',
  'GIF89a',
  'MZ',
  'ID3',
  'PK',
  'RIFF....WEBP',
  'fLaC',
  'OggS',
  '....ftypmp42',
  'Rar!',
  'II*',
  '<html>',
);

holds(
  'text never passes as a binary format',
  fc.tuple(starts, fc.string({ unit: 'grapheme-ascii' }), claims),
  async ([start, rest, { filename, label }]) => {
    const parts = [file('f', start + rest, filename, label)];
    expect((await app.post(`/${LISTS.length - 1}`, parts)).status).toBe(415);
    const anything = LISTS.findIndex((list) => list.includes('*/*'));
    const { status, body } = await app.post(`/${anything}`, parts);
    expect(BINARY).not.toContain(body[0]?.extension.slice(1));
    return status === 201;
  },
);

holds(
  "a generated name's extension is one that the list allows",
  fc.tuple(fc.nat(LISTS.length - 1), uploads),
  async ([at, upload]) => {
    const { status, body } = await app.send(`/${at}`, { body: bodyOf(upload) });
    if (status !== 201 || body[0].extension === '') return false;
    const { extension, detectedType = mime.lookup(extension) || '' } = body[0];
    const allows = (entry: string) =>
      entry === extension ||
      entry === '*/*' ||
      [detectedType, mime.lookup(extension) || ''].some(
        (type) => entry === type || entry === type.replace(/\/.*/, '/*'),
      );
    expect(LISTS[at]!.filter(allows)).not.toEqual([]);
    if (/html|svg|xml/.test(extension)) expect(LISTS[at]!.join()).toContain(extension.slice(1));
    return true;
  },
);

const chunkSizes = fc.array(fc.integer({ min: 30, max: 5000 }), { minLength: 1, maxLength: 4 });

holds(
  'the verdict does not depend on chunking',
  fc.tuple(pair, uploads, chunkSizes),
  async ([at, upload, sizes]) => {
    const body = bodyOf(upload);
    const whole = await app.send(`/${at + 1}`, { body });
    expect((await app.send(`/${at + 1}`, { body: cut(body, sizes) })).body).toEqual(whole.body);
    return whole.status === 201;
  },
);
