import { extname } from 'node:path';
import { createGzip } from 'node:zlib';
import { describe, expect, it } from '@jest/globals';
import { Controller, Inject, Post, Req } from '@nestjs/common';
import { IsOptional, IsString } from 'class-validator';
import fc from 'fast-check';
import {
  FilesField,
  Multipart,
  MultipartBody,
  MultipartFile,
  StagedUploads,
  type MultipartFields,
  type MultipartFilesOptions,
  type MultipartOptions,
} from 'nestjs-multipart';
import { memoryStorage } from 'nestjs-multipart/testing';
import { startApp, useApp, type TestApp } from '../support/app.js';
import { bytes, cut, encode, field, file, latin1, PNG, sha256 } from '../support/body.js';
import { FILES } from '../support/files.js';
import { asJson } from '../support/forms.js';
import { runs, timeout } from '../support/property-runs.js';
import { SECRET } from '../support/staging-app.js';

const storage = memoryStorage();
const options = { storage, staging: { secret: SECRET, owner: () => 'ada' } };

@Controller()
class StageController {
  constructor(@Inject(StagedUploads) private readonly staged: StagedUploads) {}

  @Post('stage')
  stage(@MultipartFile('f', { storage: false }) sent: MultipartFile, @Req() request: object) {
    return this.staged.stage(sent, request);
  }
}

async function factsOf(sent: MultipartFile) {
  const { key, location, storageDetails, ...facts } = sent;
  const { contentType } = (await storage.stat(key!))!;
  const text = await sent.text().then(sha256, ({ code }) => code);
  const place = [extname(key!), contentType, Boolean(location && storageDetails)];
  return { ...facts, place, text, hash: sha256(await sent.bytes()) };
}

function controllerOf(path: string, rule: MultipartFilesOptions, route: MultipartOptions = {}) {
  class Dto {
    @IsOptional() @IsString() kind?: string;
    @FilesField({ ...rule, staged: true }) f!: MultipartFile[];
  }
  @Controller(path)
  class Made {
    @Post()
    @Multipart(route)
    route(@MultipartBody({ json: true }) dto: Dto) {
      return Promise.all(dto.f.map(factsOf));
    }
  }
  return Made;
}

const onlyPicturesAsPhotos = {
  acceptFile: ({ contentType }: { contentType: string }, fields: MultipartFields) =>
    fields.field('kind') !== 'photo' || contentType.startsWith('image/'),
};

const maybe = <T>(...values: T[]) => fc.constantFrom(undefined, undefined, ...values);
const rules = fc.record({
  accept: maybe('image/*', '.docx,.zip', 'text/*', 'audio/*,.csv', '*/*'),
  maxSize: maybe(100, 5000, 80_000),
  allowEmpty: maybe(false),
  maxCount: maybe(1),
  image: fc.constantFrom(undefined, undefined, undefined, undefined, true, { maxWidth: 9 }),
  digest: maybe('sha256'),
  transform: maybe(() => ({ stream: createGzip(), contentType: 'application/gzip' })),
});
// Routes are fixed at start-up, so they are drawn first.
const ROUTES = fc.sample(fc.tuple(rules, maybe(onlyPicturesAsPhotos)), {
  seed: runs.seed,
  numRuns: 60,
});

const app = useApp({
  options,
  controllers: [
    StageController,
    ...ROUTES.map(([rule, policy], at) => controllerOf(`${at}`, rule, { policy })),
  ],
});

const CONTENTS: Record<string, Buffer> = {
  ...Object.fromEntries(
    'picture.png picture.jpg picture.avif text.docx locked.docx zip sound.webm html svg text'
      .split(' ')
      .map((name) => [name, FILES[name]!]),
  ),
  empty: Buffer.alloc(0),
  windows1252: latin1('Gr\xfc\xdfe'),
  largePng: Buffer.concat([PNG, bytes(200_000)]),
  largeBinary: bytes(200_000),
};
const files = fc.record({
  content: fc.constantFrom(...Object.keys(CONTENTS)),
  filename: fc.constantFrom('blob', 'a.png', 'a.docx', 'é.csv', 'dir/a.webm'),
  label: fc.constantFrom(
    'application/octet-stream',
    'image/png',
    'text/html',
    'text/csv; charset=windows-1252',
    'audio/webm;codecs=vp8,opus',
    'a/b;x',
  ),
});

const stage = async (to: TestApp, ...[content, filename, label]: [Buffer, string?, string?]) =>
  (await to.post('/stage', [file('f', content, filename, label)])).body.token as string;

it(
  'a file gets the same answer as bytes, as a token in a form, and as a token in JSON',
  async () => {
    const seen = new Set<unknown>();
    const requests = fc.record({
      route: fc.nat(ROUTES.length - 1),
      kind: fc.constantFrom('photo', 'other'),
      sent: fc.array(files, { minLength: 1, maxLength: 2 }),
      chunkSize: fc.constantFrom(1000, 1e6),
    });
    await fc.assert(
      fc.asyncProperty(requests, async ({ route, kind, sent, chunkSize }) => {
        const path = `/${route}`;
        const tokens = () =>
          Promise.all(
            sent.map((each) => stage(app, CONTENTS[each.content]!, each.filename, each.label)),
          );
        const parts = sent.map((each) =>
          file('f', CONTENTS[each.content], each.filename, each.label),
        );
        const answers = [
          await app.send(path, { body: cut(encode([field('kind', kind), ...parts]), [chunkSize]) }),
          await app.post(path, [
            field('kind', kind),
            ...(await tokens()).map((each) => field('f', each)),
          ]),
          await app.send(path, asJson({ f: await tokens(), kind })),
        ];
        const [asBytes, ...others] = answers.map(({ status, body }) => [status, body.code ?? body]);
        expect(others).toEqual([asBytes, asBytes]);
        seen.add(answers[0]!.body.code ?? answers[0]!.status);
      }),
      runs,
    );
    const codes = 'FILE_TOO_LARGE UNSUPPORTED_FILE_TYPE INVALID_IMAGE FILE_REFUSED'.split(' ');
    expect([...seen]).toEqual(expect.arrayContaining([201, ...codes]));
  },
  timeout,
);

describe('a policy', () => {
  const start = (policy: MultipartOptions['policy']) =>
    startApp({ options, controllers: [StageController, controllerOf('', {}, { policy })] });

  it("sees a JSON body's fields under the names of a form", async () => {
    let seen: unknown;
    const own = await start({
      acceptFile(_file, fields) {
        const names = ['kind', 'n', 'yes', 'none', 'a[b]', 'items[1][c]', 'f'];
        seen = [...names.map((name) => fields.field(name)), fields.fields('tags')];
        return true;
      },
    });
    const body = { 'a[b]': 'posing', a: { b: 'real' }, items: [{}, { c: 'd' }], tags: ['x', 'y'] };
    const f = [await stage(own, PNG)];
    await own.send('/', asJson({ f, ...body, kind: 'photo', n: 1.5, yes: true, none: null }));
    expect(seen).toEqual(['photo', '1.5', 'true', undefined, 'real', 'd', undefined, ['x', 'y']]);
    expect(own.logs).toEqual([]);
  });

  it('gets one warning if a field that it asked for comes after the file', async () => {
    const own = await start(onlyPicturesAsPhotos);
    await own.post('/', [field('kind', 'other'), file('f'), field('note', 'a')]);
    await own.post('/', [file('f')]);
    expect(own.logs).toEqual([]);
    for (const kind of ['a', 'b']) await own.post('/', [file('f'), field('kind', kind)]);
    expect(own.logs).toEqual([expect.stringMatching(/^warn Made.route.*'kind'.*after the file/)]);
  });

  it.each([
    ['after', 90_000, 413],
    ['before', 90_000, 413],
    ['after', 5000, 201],
  ])(
    'counts a token and a chunked file %s it against its quota (%i)',
    async (order, size, status) => {
      const own = await start({ limits: () => ({ maxRequestSize: 100_000 }) });
      const parts = [field('f', await stage(own, bytes(90_000))), file('f', size)];
      const body = cut(encode(order === 'after' ? parts : parts.reverse()), [1000]);
      expect((await own.send('/', { body })).status).toBe(status);
    },
  );
});
