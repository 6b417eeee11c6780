import { readFileSync } from 'node:fs';
import { text } from 'node:stream/consumers';
import { describe, expect, it } from '@jest/globals';
import {
  ClassSerializerInterceptor,
  Controller,
  FileTypeValidator,
  ParseFilePipe,
  Post,
} from '@nestjs/common';
import { Reflector } from '@nestjs/core';
import { diskStorage, MulterFilePipe, MultipartFile, MultipartFiles } from 'nestjs-multipart';
import { eventually, filesIn, scratchDir, startApp, useApp } from '../support/app.js';
import { file, PNG } from '../support/body.js';
import { routeOf } from '../support/forms.js';

const onlyPng = () =>
  new ParseFilePipe({ validators: [new FileTypeValidator({ fileType: 'image/png' })] });

@Controller()
class LegacyController {
  @Post('one') async one(
    @MultipartFile('a', { required: false }, MulterFilePipe) sent?: Express.Multer.File,
  ) {
    return sent ? { ...sent, buffer: `${sent.buffer}`, streamed: await text(sent.stream) } : 'none';
  }

  @Post('list') list(
    @MultipartFiles('a', new MulterFilePipe(), onlyPng()) sent: Express.Multer.File[],
  ) {
    return sent.map(({ buffer }) => buffer.length);
  }

  @Post('disk') disk(
    @MultipartFile(
      'a',
      { storage: diskStorage({ directory: scratchDir() }) },
      new MulterFilePipe({ buffer: false }),
    )
    sent: Express.Multer.File,
  ) {
    return [
      readFileSync(sent.path, 'utf8'),
      `${sent.destination}/${sent.filename}` === sent.path,
      'buffer' in sent,
    ];
  }

  @Post('unported') unported(@MultipartFile('a') sent: any) {
    const read = [sent.buffer, sent.originalname, sent.mimetype];
    sent.mimetype = 'own';
    return [...read, sent.mimetype];
  }
}

describe('code that was written for multer', () => {
  const app = useApp({ controllers: [LegacyController] });

  it('gets its shape from MulterFilePipe', async () => {
    expect((await app.post('/one', [file('a', 'hi', 'é.txt', 'text/csv')])).body).toEqual({
      fieldname: 'a',
      originalname: 'é.txt',
      encoding: '7bit',
      mimetype: 'text/csv',
      size: 2,
      buffer: 'hi',
      streamed: 'hi',
    });
    expect((await app.post('/one', [])).body).toBe('none');
    expect((await app.post('/disk', [file('a', 'hi')])).body).toEqual(['hi', true, false]);
  });

  it("passes Nest's FileTypeValidator", async () => {
    expect((await app.post('/list', [file('a', PNG), file('a', PNG)])).body).toEqual([
      PNG.length,
      PNG.length,
    ]);
    expect((await app.post('/list', [file('a', 'text', 'a.png', 'image/png')])).status).toBe(400);
  });

  it('is told once what to read in place of each name', async () => {
    for (let round = 0; round < 2; round++)
      expect((await app.post('/unported', [file('a')])).body).toEqual([null, null, null, 'own']);
    expect(app.logs).toEqual(
      [/buffer.*bytes\(\)/, /originalname.*originalFilename/, /mimetype.*contentType/].map((each) =>
        expect.stringMatching(each),
      ),
    );
  });
});

@Controller()
class EchoController {
  @Post() echo(@MultipartFile('a') sent: MultipartFile) {
    return { sent, isReadable: typeof sent.location === 'string' };
  }
}

it.each([
  [true, false],
  [true, true],
  [false, false],
])(
  'under strict: %s, a returned file tells its place or not (serializer: %s)',
  async (strict, hasSerializer) => {
    const directory = scratchDir();
    const app = await startApp({
      controllers: [EchoController],
      options: { strict, storage: diskStorage({ directory }) },
      configure: (nest) =>
        hasSerializer &&
        nest.useGlobalInterceptors(new ClassSerializerInterceptor(new Reflector())),
    });
    const { body, raw } = await app.post('/', [file('a')]);
    expect([body.isReadable, body.sent.key, raw.includes(directory)]).toEqual([
      true,
      filesIn(directory)[0],
      !strict,
    ]);
  },
);

it.each([false, true])(
  'finds a handler that a nameless function wraps (interceptor: %s)',
  async (hasInterceptor) => {
    @Controller()
    class Wrapped {
      constructor() {
        const original = this.create.bind(this);
        this.create = [(sent: MultipartFile) => original(sent)][0]!;
      }

      @Post() create(@MultipartFile('a') sent: MultipartFile) {
        return sent.key;
      }
    }
    const directory = scratchDir();
    const app = await startApp({
      controllers: [Wrapped],
      options: { storage: diskStorage({ directory }) },
      configure: (nest) =>
        hasInterceptor &&
        nest.useGlobalInterceptors(new ClassSerializerInterceptor(new Reflector())),
    });
    const { body } = await app.post('/', [file('a')]);
    await app.close();
    await eventually(() => expect(filesIn(directory)).toEqual([body]));
  },
);

it('takes the four bytes that tests often send for a JPEG', async () => {
  const route = await routeOf([MultipartFiles('a', { accept: 'image/jpeg' }), Array]);
  expect((await route.app.post('/', [file('a', Buffer.of(0xff, 0xd8, 0xff, 0xe0))])).status).toBe(
    201,
  );
});
