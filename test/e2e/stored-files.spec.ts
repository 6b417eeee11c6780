import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { buffer, text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, it } from '@jest/globals';
import { Controller, Get, Inject, Post, Query, Req, ValidationPipe } from '@nestjs/common';
import { PartialType } from '@nestjs/mapped-types';
import { ApiProperty, DocumentBuilder } from '@nestjs/swagger';
import {
  diskStorage,
  FileDownload,
  FileField,
  FilesField,
  MultipartBody,
  MultipartFile,
  MultipartFiles,
  RequestPart,
  StagedUploads,
  StoredMultipartFile,
  type MultipartOptions,
  type MultipartStorage,
} from 'nestjs-multipart';
import { createMultipartDocument } from 'nestjs-multipart/swagger';
import {
  createMultipartFile,
  createMultipartForm,
  createStoredFile,
  createUploadToken,
  memoryStorage,
} from 'nestjs-multipart/testing';
import { eventually, scratchDir, startApp } from '../support/app.js';
import { field, file, PNG, sha256 } from '../support/body.js';
import { Latch } from '../support/echo.js';
import { keysIn } from '../support/file-storage-contract.js';
import { SECRET } from '../support/staging-app.js';

type Handler = (...files: StoredMultipartFile[]) => unknown;

class OneDto {
  @ApiProperty() @FileField({ staged: true }) f!: StoredMultipartFile;
}
class ListDto {
  @FilesField({ staged: true }) f!: StoredMultipartFile[];
}

async function start(handler: Handler, options: MultipartOptions = {}) {
  const storage = (options.storage ?? memoryStorage()) as ReturnType<typeof memoryStorage>;
  @Controller()
  class Files {
    constructor(@Inject(StagedUploads) private readonly staged: StagedUploads) {}
    @Post('file') file(
      @MultipartFile('f', { staged: true }, new ValidationPipe({ transform: true }))
      f: StoredMultipartFile,
    ) {
      return handler(f);
    }
    @Post('files') files(@MultipartFiles('f', { staged: true }) f: StoredMultipartFile[]) {
      return handler(...f);
    }
    @Post('part') part(@RequestPart('f', { staged: true }) f: StoredMultipartFile) {
      return handler(f);
    }
    @Post('dto') dto(@MultipartBody() { f }: OneDto) {
      return handler(f);
    }
    @Post('dto-list') dtoList(@MultipartBody() { f }: ListDto) {
      return handler(...f);
    }
    @Post('picture') picture(
      @MultipartFile('f', { accept: ['image/*', 'text/html'], image: true, digest: 'sha256' })
      f: StoredMultipartFile,
    ) {
      return handler(f);
    }
    @Post('stage') async stage(@MultipartFile('f') f: StoredMultipartFile, @Req() request: object) {
      await handler(f);
      return this.staged.stage(f, request);
    }
    @Get() show(@Query('json') json: string, @Query('as') filename?: string): FileDownload {
      return FileDownload.fromStorage(storage, JSON.parse(json), {
        disposition: 'inline',
        filename,
      });
    }
  }
  const staging = { secret: SECRET, owner: () => 'ada', storage: memoryStorage() };
  const app = await startApp({
    controllers: [Files],
    options: { strict: true, staging, ...options, storage },
    configure: (nest) =>
      nest.useGlobalPipes(new ValidationPipe({ transform: true, whitelist: true })),
  });
  const show = (reference: unknown, more = '') =>
    app.send(`/?json=${encodeURIComponent(JSON.stringify(reference))}${more}`);
  return { ...app, storage, show };
}

describe.each(['/file', '/files', '/part', '/dto', '/dto-list'])('at %s', (path) => {
  it.each(['bytes', 'a token'])(
    'a file sent as %s replaces the old one, and then calls back',
    async (way) => {
      const seen: unknown[] = [];
      const app = await start((sent) => {
        sent.replaces('old');
        sent.onKept(async () => seen.push(await keysIn(app.storage), await sent.text()));
        return { isStored: sent instanceof StoredMultipartFile, ...sent.reference() };
      });
      await app.storage.put('old', PNG);
      const content = { originalFilename: 'a.json', content: '{}' };
      const token = await createUploadToken(app.nest.get(StagedUploads), 'ada', content);
      const part =
        way === 'bytes' ? file('f', '{}', 'a.json', 'application/json') : field('f', token);
      const { body } = await app.post(path, [part]);
      expect(body).toEqual({
        isStored: true,
        version: 1,
        key: expect.any(String),
        filename: 'a.json',
        contentType: 'application/json',
        size: 2,
      });
      await app.close();
      expect([seen, app.logs]).toEqual([[[body.key], '{}'], []]);
    },
  );
});

describe('without a storage', () => {
  class PartialDto extends PartialType(OneDto) {}
  @Controller()
  class OnParameter {
    @Post() save(@MultipartFile('f', { storage: false }) _f: StoredMultipartFile) {}
  }
  @Controller()
  class OnPart {
    @Post() save(@RequestPart('f', { type: [StoredMultipartFile] }) _f: unknown[]) {}
  }
  @Controller()
  class InDto {
    @Post() save(@MultipartBody() _dto: PartialDto) {}
  }

  it.each([OnParameter, OnPart, InDto])('the app does not start: %p', async (controller) => {
    const staging = { secret: SECRET, owner: () => 'ada', storage: memoryStorage() };
    await expect(startApp({ controllers: [controller], options: { staging } })).rejects.toThrow(
      /save.*'f' is a StoredMultipartFile, but has no storage/s,
    );
  });

  it.each(['reference', 'replaces', 'onKept'])(
    '%s() throws with the fix in a list',
    async (method) => {
      @Controller()
      class InList {
        @Post() save(@MultipartFiles('f') [sent]: StoredMultipartFile[]) {
          expect(sent).not.toBeInstanceOf(StoredMultipartFile);
          (sent as any)[method](null);
        }
      }
      const app = await startApp({ controllers: [InList] });
      expect((await app.post('/', [file('f', 'x')])).status).toBe(500);
      expect(app.logs).toEqual([expect.stringMatching(`${method}.. needs .* Set storage in`)]);
    },
  );
});

it('is a file in the OpenAPI document', async () => {
  const app = await start(() => undefined);
  const document = await createMultipartDocument(app.nest, new DocumentBuilder().build());
  expect(JSON.stringify(document)).not.toContain('StoredMultipartFile');
  for (const path of ['/file', '/part', '/dto'])
    expect(JSON.stringify(document.paths[path]!.post!.requestBody)).toContain('binary');
});

describe('a reference', () => {
  it('has the digest, the size of a picture, and the detected type', async () => {
    const app = await start((sent) => sent.reference());
    const { body } = await app.post('/picture', [file('f', PNG, 'blob')]);
    expect(body).toMatchObject({
      contentType: 'image/png',
      digest: sha256(PNG),
      image: { width: 1, height: 1 },
    });
  });

  it.each([
    ['text/html', 'application/octet-stream'],
    ['image/svg+xml', 'application/octet-stream'],
    ['text/plain; charset=UTF-8', 'text/plain; charset=utf-8'],
  ])('to a file labelled %s is served from a disk as %s, under its name', async (label, type) => {
    const app = await start((sent) => sent.reference(), {
      storage: diskStorage({ directory: scratchDir() }),
    });
    const { body } = await app.post('/file', [file('f', '<b>', 'a\u202e.html', label)]);
    expect((await app.show(body)).headers).toMatchObject({
      'content-type': type,
      'content-disposition': 'inline; filename="a.html"',
    });
    expect((await app.show(body, '&as=b')).headers['content-disposition']).toBe(
      'inline; filename="b"',
    );
  });

  it('is checked as a key is', async () => {
    const app = await start(() => undefined, { storage: diskStorage({ directory: scratchDir() }) });
    await app.storage.put('a', PNG);
    const good = { version: 1, key: 'a', filename: 'a', contentType: 'image/png', size: 1 };
    const keys = ['../a', '/etc/hostname', '.nestjs-multipart-staged/a/file', ['a'], undefined];
    const bad = [
      null,
      [good],
      { ...good, version: 2 },
      { ...good, version: '1' },
      ...keys.map((key) => ({ ...good, key })),
    ];
    for (const reference of bad)
      expect((await app.show(reference)).body.code).toBe('FILE_NOT_FOUND');
    const forged = await app.show({ ...good, filename: 'a\r\nx: y', contentType: 'a/b\r\nx: y' });
    expect([forged.status, forged.headers.x]).toEqual([200, undefined]);
    const listed = await app.show({ ...good, contentType: 'image/png; a=b, text/html' });
    expect(listed.headers['content-type']).not.toContain('html');
    const page = await app.show({ ...good, filename: 5, contentType: 'text/html' });
    expect(page.headers['content-security-policy']).toBe('sandbox');
  });
});

describe('replaces()', () => {
  it('deletes no file that the request keeps, in any spelling', async () => {
    const directory = scratchDir();
    symlinkSync('.', join(directory, 'here'));
    const storage = diskStorage({ directory, key: (sent) => sent.originalFilename });
    const app = await start(
      (a, b) => {
        for (const old of [
          null,
          undefined,
          '',
          a.key,
          a.location,
          a.reference(),
          './a',
          'here/a',
          b.key,
          'gone',
        ])
          a.replaces(old);
      },
      { storage },
    );
    expect((await app.post('/files', [file('f', 'a', 'a'), file('f', 'b', 'b')])).status).toBe(201);
    await app.close();
    expect([await keysIn(storage), app.logs]).toEqual([['a', 'b'], []]);
  });

  it.each([5, { key: 'a' }, '{"version":1,"key":"a"}'])(
    'throws for %j, and the file rolls back',
    async (old) => {
      const app = await start((sent) => sent.replaces(old as any));
      expect((await app.post('/file', [file('f', 'x')])).status).toBe(500);
      await app.close();
      expect([await keysIn(app.storage), app.logs]).toEqual([
        [],
        [expect.stringContaining('replaces()')],
      ]);
    },
  );

  it('logs a deletion that fails, and goes on', async () => {
    const app = await start((sent) => ['../outside', 'old'].forEach((old) => sent.replaces(old)));
    await app.storage.put('old', PNG);
    await app.post('/file', [file('f', 'x')]);
    await app.close();
    expect(app.logs).toEqual([
      expect.stringContaining('Could not delete the replaced file ../outside'),
    ]);
    expect(await app.storage.stat('old')).toBeUndefined();
  });
});

describe("in a storage of the app's own", () => {
  const own = (more = {}): MultipartStorage => ({
    store: async (content) => {
      const all = await buffer(content);
      const keep = () => Promise.reject(new Error('no commit'));
      return {
        location: 'own:a',
        open: () => Readable.from([all]),
        remove: async () => {},
        ...('delete' in more && { keep }),
      };
    },
    ...more,
  });

  it('the key is the location if there is no other, and replaces() needs delete()', async () => {
    const app = await start(
      (sent) => {
        expect(() => sent.replaces('old')).toThrow('needs a storage with delete()');
        return sent.reference();
      },
      { storage: own() },
    );
    expect((await app.post('/file', [file('f', 'x')])).body.key).toBe('own:a');
  });

  it('nothing follows a keep() that fails', async () => {
    const steps: string[] = [];
    const app = await start(
      (sent) => {
        sent.replaces('old');
        sent.onKept(() => steps.push('kept'));
      },
      { storage: own({ delete: async (key: string) => steps.push(key) }) },
    );
    await app.post('/file', [file('f', 'x')]);
    await app.close();
    expect([steps, app.logs]).toEqual([[], [expect.stringContaining('no commit')]]);
  });
});

describe('onKept()', () => {
  it('logs what a callback throws, and runs the next', async () => {
    const steps: string[] = [];
    const app = await start((sent) => {
      sent.onKept(() => Promise.reject(new Error('no queue')));
      sent.onKept(() => steps.push('next'));
    });
    expect((await app.post('/file', [file('f', 'x')])).status).toBe(201);
    await app.close();
    expect([steps, app.logs]).toEqual([
      ['next'],
      [expect.stringMatching(/^error An onKept.*no queue/)],
    ]);
  });

  it('runs the callbacks of several files in the order in which they were given', async () => {
    const steps: string[] = [];
    const app = await start((...files) => {
      for (const at of [2, 0, 1])
        files[at]!.onKept(() => sleep(at).then(() => steps.push(`${at}`)));
    });
    await app.post('/files', [file('f', 'a'), file('f', 'b'), file('f', 'c')]);
    await app.close();
    expect(steps).toEqual(['2', '0', '1']);
  });

  it('does not hold up the answer, but holds up a shutdown', async () => {
    const latch = new Latch();
    const steps: string[] = [];
    const app = await start((sent) =>
      sent.onKept(() => latch.wait().then(() => steps.push('done'))),
    );
    await app.post('/file', [file('f', 'x')]);
    const closing = app.close().then(() => steps.push('closed'));
    await sleep(100).then(latch.open);
    await closing;
    expect(steps).toEqual(['done', 'closed']);
  });

  it('holds up the answer under serverless', async () => {
    const steps: string[] = [];
    const app = await start(
      (sent) => sent.onKept(() => sleep(100).then(() => steps.push('done'))),
      { serverless: true },
    );
    await app.post('/file', [file('f', 'x')]);
    expect(steps).toEqual(['done']);
  });

  it('does not run for a file that is moved to staging', async () => {
    const steps: string[] = [];
    const app = await start((sent) => sent.onKept(() => steps.push('kept')));
    expect((await app.post('/stage', [file('f', 'x')])).status).toBe(201);
    await app.close();
    expect(steps).toEqual([]);
  });
});

describe('after its request', () => {
  async function fileAfter(end: () => unknown) {
    let held!: StoredMultipartFile;
    let begun!: Readable;
    const app = await start((sent) => {
      held = sent;
      begun = sent.stream();
      return end();
    });
    await app.post('/file', [file('f', 'content')]);
    await app.close();
    const steps: string[] = [];
    held.onKept(() => steps.push('kept'));
    return { held, begun, steps };
  }

  it('a kept file can be read, and a late callback runs', async () => {
    const { held, begun, steps } = await fileAfter(() => undefined);
    expect([await held.text(), await text(held.stream()), await text(begun)]).toEqual(
      Array(3).fill('content'),
    );
    await eventually(() => expect(steps).toEqual(['kept']));
  });

  it('a file that was rolled back cannot, and none runs', async () => {
    const { held, begun, steps } = await fileAfter(() => Promise.reject(new Error('refused')));
    await expect(held.text()).rejects.toThrow('its files are gone');
    expect([begun.destroyed, steps]).toEqual([true, []]);
  });
});

describe('in a unit test', () => {
  it('keep() rejects with what a callback throws, and runs it once', async () => {
    const stored = await createStoredFile({ key: 'a', content: 'x' });
    const inForm = createMultipartForm({ other: stored }).file('other') as StoredMultipartFile;
    inForm.onKept(() => Promise.reject(new Error('no queue')));
    await expect(stored.keep()).rejects.toThrow('no queue');
    await expect(stored.keep()).resolves.toBeUndefined();
    expect(stored).toBeInstanceOf(StoredMultipartFile);
  });

  it('createMultipartFile gives a stored file only with a key', () => {
    expect((createMultipartFile({ key: 'a' }) as StoredMultipartFile).reference().key).toBe('a');
    expect(() => (createMultipartFile() as StoredMultipartFile).reference()).toThrow(
      'createStoredFile',
    );
  });
});
