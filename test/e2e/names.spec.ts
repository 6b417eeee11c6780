import { describe, expect, it } from '@jest/globals';
import {
  Body,
  Controller,
  Injectable,
  MaxFileSizeValidator,
  ParseFilePipe,
  Post,
  Put,
  type ArgumentMetadata,
} from '@nestjs/common';
import {
  Multipart,
  MultipartFile,
  MultipartFiles,
  MultipartFilesPipe,
  MultipartForm,
  RequestPart,
} from 'nestjs-multipart';
import { useApp } from '../support/app.js';
import { field, file, json, MB, untouched } from '../support/body.js';

const names = (files: MultipartFile[]) => files.map((each) => each.originalFilename);

@Injectable()
class DescribePipe {
  transform(value: MultipartFile, { data }: ArgumentMetadata) {
    return `${data}: ${value.size}`;
  }
}

@Controller()
class NamesController {
  @Post('albums')
  albums(
    @RequestPart('meta') _meta: object,
    @MultipartFile('cover') _cover: MultipartFile,
    @MultipartFiles('photos') photos: MultipartFile[],
  ) {
    return names(photos);
  }

  @Put('list')
  list(@MultipartFiles('photos') photos: MultipartFile[]) {
    return names(photos);
  }

  @Post('one')
  one(@MultipartFile('a', { allowEmpty: false }) a: MultipartFile) {
    return a;
  }

  @Post('optional')
  optional(
    @MultipartFile('avatar', { required: false }) avatar: MultipartFile | undefined,
    @MultipartFiles('photos', { required: false, minCount: 2, maxCount: 3 })
    photos: MultipartFile[],
    @RequestPart('note', { required: false }) note?: string,
  ) {
    return { avatar: avatar?.size, photos: names(photos), note };
  }

  @Post('ignoring')
  @Multipart({ unexpectedFiles: 'ignore', maxInMemorySize: 0, tempDir: '/dev/null/unusable' })
  ignoring(@Body() body: object) {
    return body;
  }

  @Post('every')
  every(@MultipartFiles({ maxCount: 2 }) files: MultipartFile[]) {
    return files.map((each) => each.fieldName);
  }

  @Post('piped')
  piped(
    @MultipartFile(
      'a',
      new ParseFilePipe({ validators: [new MaxFileSizeValidator({ maxSize: 10 })] }),
      DescribePipe,
    )
    a: string,
  ) {
    return a;
  }

  @Post('form')
  form(@MultipartForm() form: MultipartForm) {
    return {
      order: form.parts.map((part) => part.fieldName),
      fileNames: form.fileNames,
      file: form.file('f')?.originalFilename,
      files: names(form.files('f')),
      field: form.field('t'),
      fields: form.fields('t'),
      absent: [form.file('t'), form.field('f')],
    };
  }

  @Post('own-pipe')
  ownPipe(@MultipartForm(new MultipartFilesPipe('photos')) photos: MultipartFile[]) {
    return names(photos);
  }

  @Post('folder')
  @Multipart({ preserveFilename: true })
  folder(@MultipartFile('a') a: MultipartFile) {
    return [a.originalFilename, a.safeFilename];
  }
}

const app = useApp({ controllers: [NamesController] });
const put = (parts: any[]) => app.post('/list', parts, { method: 'PUT' });

describe('a required list', () => {
  it('names the near miss', async () => {
    const answer = await app.post('/albums', [json('meta', {}), file('cover'), file('photo')]);
    expect(answer.status).toBe(400);
    expect(answer.body).toEqual({
      statusCode: 400,
      error: 'Bad Request',
      code: 'MISSING_PART',
      part: 'photos',
      received: ['meta', 'cover', 'photo'],
      message: "Required file part 'photos' is missing. Did you send it as 'photo'?",
    });
  });

  it.each([
    ['nothing', [], [], ''],
    ['an unrelated name', [file('video', 2 * MB)], ['video'], ''],
    ['another letter case', [file('Photos[]')], ['Photos[]'], " Did you send it as 'Photos[]'?"],
    ['swapped letters', [file('phtoos')], ['phtoos'], " Did you send it as 'phtoos'?"],
    ['an untouched input', [untouched('photos')], [], ' No file was chosen.'],
    [
      "fetch's untouched input",
      [field('photos', '', 'application/octet-stream')],
      [],
      ' No file was chosen.',
    ],
    [
      'text',
      [field('photos', '[object File]')],
      ['photos'],
      ' It was sent as text, not as a file.',
    ],
  ])('is missing when sent %s', async (_title, parts, received, hint) => {
    expect((await put(parts)).body).toMatchObject({
      code: 'MISSING_PART',
      received,
      message: `Required file part 'photos' is missing.${hint}`,
    });
  });

  it('matches name, name[] and name[0], and orders by index', async () => {
    const mixed = [
      file('photos', 'x', 'a'),
      file('photos[]', 'x', 'b'),
      file('photos[0]', 'x', 'c'),
    ];
    expect((await put(mixed)).body).toEqual(['a', 'b', 'c']);
    const indexed = [file('photos[10]', 'x', 'last'), file('photos[2]', 'x', 'first')];
    expect((await put(indexed)).body).toEqual(['first', 'last']);
  });

  it('refuses text among its files', async () => {
    const answer = await put([file('photos'), field('photos', '[object File]')]);
    expect(answer.body).toMatchObject({ code: 'UNEXPECTED_PART', part: 'photos' });
  });

  it('reports the first parameter when several are missing', async () => {
    expect((await app.post('/albums', [])).body.part).toBe('meta');
  });

  it('cuts client text in the error to size', async () => {
    const parts = Array.from({ length: 80 }, (_, at) => field(`${at}${'x'.repeat(5000)}`, ''));
    const { received } = (await put(parts)).body;
    expect(received).toHaveLength(50);
    expect(received[0]).toHaveLength(101);
  });
});

describe('a single file', () => {
  it('shows its facts and nothing else when serialized', async () => {
    expect(
      (await app.post('/one', [file('a', 2 * MB, 'C:\\x\\é.png', 'Image/PNG; q=1')])).body,
    ).toEqual({
      fieldName: 'a',
      isFile: true,
      contentType: 'image/png',
      originalFilename: 'é.png',
      size: 2 * MB,
    });
  });

  it('refuses a second one', async () => {
    const answer = await app.post('/one', [file('a'), file('a')]);
    expect(answer.body).toMatchObject({ statusCode: 400, code: 'WRONG_PART_COUNT', part: 'a' });
  });

  it('refuses an empty one if told to', async () => {
    expect((await app.post('/one', [file('a', '')])).body.code).toBe('EMPTY_FILE');
  });

  it('takes a typed part without a filename, but not plain text', async () => {
    expect((await app.post('/one', [field('a', 'x,y', 'text/csv')])).body.size).toBe(3);
    expect((await app.post('/one', [field('a', 'x', 'text/plain')])).body.code).toBe(
      'MISSING_PART',
    );
  });

  it("runs the user's pipes after ours", async () => {
    expect((await app.post('/piped', [file('a', 9)])).body).toBe('a: 9');
    expect((await app.post('/piped', [file('a', 11)])).body.message).toMatch(/Validation failed/);
    expect((await app.post('/piped', [])).body.code).toBe('MISSING_PART');
  });

  it("keeps the client's path only if told to", async () => {
    expect((await app.post('/folder', [file('a', 'x', 'trip/1.png')])).body).toEqual([
      'trip/1.png',
      '1.png',
    ]);
  });
});

describe('optional names', () => {
  it('may be absent, untouched or blank', async () => {
    const parts = [untouched('avatar'), field('photos', ''), field('csrf', 'x')];
    expect((await app.post('/optional', parts)).body).toEqual({ photos: [] });
  });

  it.each([
    [file('avatr'), 'avatr', "Did you mean 'avatar'?"],
    [field('nite', 'x'), 'nite', "Did you mean 'note'?"],
    [field('avatar', '[object File]'), 'avatar', 'sent as text'],
  ])('may not be lost (%#)', async (part, name, hint) => {
    expect((await app.post('/optional', [part])).body).toMatchObject({
      statusCode: 400,
      code: 'UNEXPECTED_PART',
      part: name,
      message: expect.stringContaining(hint),
    });
  });

  it.each([
    [1, 400],
    [2, 201],
    [3, 201],
    [4, 400],
  ])('hold %i files against minCount 2 and maxCount 3', async (count, status) => {
    const answer = await app.post('/optional', Array(count).fill(file('photos')));
    expect([answer.status, answer.body.code]).toEqual([
      status,
      status === 400 ? 'WRONG_PART_COUNT' : undefined,
    ]);
  });

  it('are never stored when undeclared and ignored', async () => {
    expect((await app.post('/ignoring', [file('x', MB), field('a', '1')])).body).toEqual({
      a: '1',
    });
  });
});

describe('any name', () => {
  it('@MultipartFiles() takes every file, and needs one', async () => {
    expect((await app.post('/every', [file('b'), field('t', ''), file('a')])).body).toEqual([
      'b',
      'a',
    ]);
    expect((await app.post('/every', [field('t', '')])).body.code).toBe('MISSING_PART');
    expect((await app.post('/every', [file('a'), file('b'), file('c')])).body.code).toBe(
      'WRONG_PART_COUNT',
    );
  });

  it('@MultipartForm() gives everything', async () => {
    const parts = [
      field('t', '1'),
      file('f', 'x', 'a'),
      file('g'),
      field('t[]', '2'),
      file('f', 'x', 'b'),
    ];
    expect((await app.post('/form', parts)).body).toEqual({
      order: ['t', 'f', 'g', 't[]', 'f'],
      fileNames: ['f', 'g'],
      file: 'a',
      files: ['a', 'b'],
      field: '1',
      fields: ['1', '2'],
      absent: [null, null],
    });
  });

  it('the exported pipes enforce names on a form', async () => {
    expect((await app.post('/own-pipe', [file('photos')])).body).toEqual(['a.bin']);
    expect((await app.post('/own-pipe', [file('photo')])).body.message).toMatch(/as 'photo'/);
  });
});

describe('a request that is not multipart', () => {
  const asJson = { body: '{}', headers: { 'content-type': 'application/json' } };

  it.each(['/one', '/form'])('is refused by %s', async (path) => {
    expect((await app.send(path, asJson)).body).toMatchObject({
      statusCode: 415,
      code: 'NOT_MULTIPART',
    });
  });

  it('passes where nothing is required', async () => {
    expect((await app.send('/optional', asJson)).body).toEqual({ photos: [] });
    expect((await app.send('/form', { method: 'POST' })).body.order).toEqual([]);
  });
});
