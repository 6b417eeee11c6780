// The examples and claims of the manual's other pages. recipes.spec.ts has the recipes.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from '@jest/globals';
import { Controller, createParamDecorator, Post } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { Multipart, MultipartFile, RequestPart } from 'nestjs-multipart';
import { s3Storage } from 'nestjs-multipart/s3';
import { adapter } from '../support/adapter.js';
import { eventually, filesIn, startApp } from '../support/app.js';
import { field, file, json, MB, PNG } from '../support/body.js';
import { ROOT } from '../support/child-app.js';
import { keysIn } from '../support/file-storage-contract.js';
import { PROGRAM, real } from '../support/files.js';
import { canvas } from '../support/pictures.js';
import { loadExample, runExample, sectionOf, startExample } from '../support/recipes.js';
import { createBucket } from '../support/buckets.js';
import { startS3 } from '../support/s3-server.js';

const README = ['../README.md', 'Take an avatar, store it and serve it'] as const;
const JSON_TYPE = { 'content-type': 'application/json' };
const pdf = (name: string) => file(name, real('drawing.pdf'), 'a.pdf');

/** Does what an app's authentication would. */
const signedIn = {
  provide: APP_GUARD,
  useValue: {
    canActivate(context: any) {
      const request = context.switchToHttp().getRequest();
      Object.assign(request, { user: { id: 'ada' }, session: { csrf: 'right' } });
      return true;
    },
  },
};

@Controller()
class AnyFileController {
  @Post() create(@MultipartFile('contract') { key }: MultipartFile) {
    return { key };
  }
}

describe('a route takes a good form, and refuses a bad one', () => {
  const title = json('meta', { title: 'Alps' });
  const claim = [field('urgent', 'on'), field('items', '[{"quantity":1}]')];
  const twoItems = [json('items', { quantity: 1 }), json('items', { quantity: 2 })];

  it.each([
    ['coming-from-spring.md', 'Coming from Spring', [title, file('scan')], [title], 'MISSING_PART'],
    [
      'decorators.md',
      'Files',
      [file('cover', PNG), file('photos')],
      [file('cover', PROGRAM)],
      'UNSUPPORTED_FILE_TYPE',
    ],
    [
      'decorators.md',
      'The whole form',
      [file('cover')],
      [file('cover', 26 * MB)],
      'FILE_TOO_LARGE',
    ],
    [
      'validation.md',
      '`@RequestPart`',
      [title, json('others', { title: 'a' })],
      [title, json('others', {})],
      'INVALID_PART',
    ],
    [
      'validation.md',
      'Zod and other schemas',
      [json('point', { x: 1, y: 2 })],
      [json('point', { x: 1 })],
      'INVALID_PART',
    ],
    ['validation.md', 'DTOs with files', [...claim, pdf('items[0][scan]')], claim, 'MISSING_PART'],
    [
      'validation.md',
      'DTOs with files',
      [claim[0]!, ...twoItems, pdf('items[0][scan]'), pdf('items[1][scan]')],
      [claim[0]!, ...twoItems, pdf('items[0][scan]')],
      'MISSING_PART',
    ],
    [
      'validation.md',
      'With a schema',
      [field('title', 'a'), field('year', '2026'), file('cover', PNG), file('photos')],
      [field('title', 'a'), file('photos')],
      'MISSING_PART',
    ],
  ])('%s: %s', async (page, heading, good, bad, code) => {
    const app = await startExample(page, heading);
    expect((await app.post('/', good)).status).toBe(201);
    expect((await app.post('/', bad)).body.code).toBe(code);
  });
});

describe('decorators.md', () => {
  const comment = [field('text', 'hi')];

  it('@Body() gets a form with @Multipart(), and not without it', async () => {
    const app = await startExample('decorators.md', '`@Body()`');
    expect((await app.post('/comments', comment)).body).toEqual({ text: 'hi' });
    expect((await app.post('/comments', [file('a')])).body.code).toBe('UNEXPECTED_PART');

    const given = { Multipart: () => () => undefined };
    const without = await startExample('decorators.md', '`@Body()`', { given });
    expect(await without.post('/comments', comment)).toMatchObject(
      adapter === 'fastify' ? { status: 415 } : { status: 201, body: '' },
    );
  });

  it('a guard reads the CSRF token', async () => {
    const { CsrfGuard } = await runExample('decorators.md', 'Read the form in a guard');
    const app = await startApp({
      controllers: [AnyFileController],
      providers: [signedIn, { provide: APP_GUARD, useClass: CsrfGuard }],
      options: { strict: true },
    });
    const post = (token: string) => app.post('/', [field('csrf', token), file('contract')]);
    expect([(await post('right')).status, (await post('wrong')).status]).toEqual([201, 403]);
  });

  it("PHP's blank for false counts as not sent", async () => {
    @Controller()
    class FlagController {
      @Post() set(@RequestPart('done') done: boolean) {
        return { done };
      }
    }
    const app = await startApp({ controllers: [FlagController] });
    expect((await app.post('/', [field('done', '')])).body.code).toBe('MISSING_PART');
    expect((await app.post('/', [field('done', '0')])).body).toEqual({ done: false });
  });
});

describe('errors.md', () => {
  const tooLarge = [file('avatar', Buffer.concat([PNG, Buffer.alloc(2 * MB)]), 'me.jpg')];

  it('shows a real answer', async () => {
    const shown = /```json\n([^]*?)```/.exec(sectionOf('errors.md', 'Errors'))![1]!;
    const app = await startExample(...README);
    expect((await app.post('/avatars', tooLarge)).body).toEqual(JSON.parse(shown));
  });

  it('gives errors a format of your own', async () => {
    const { options } = await loadExample('errors.md', 'Your own format');
    const app = await startExample(...README, { options });
    expect((await app.post('/avatars', [file('avatar', PNG)])).status).toBe(201);
    expect(await app.post('/avatars', tooLarge)).toMatchObject({
      status: 413,
      body: { reason: 'FILE_TOO_LARGE', field: 'avatar' },
    });
  });
});

describe('storage-and-streaming.md', () => {
  const PAGE = 'storage-and-streaming.md';
  const controllers = [AnyFileController];

  it('chooses a key by a field that comes first', async () => {
    const app = await startExample(PAGE, 'Choosing a key', { controllers });
    const post = (...parts: any[]) => app.post('/', parts);
    const contract = file('contract', 'a', 'a.txt');
    expect((await post(contract, field('folder', 'b'))).body.message).toContain('Send it first');
    expect((await post(field('folder', '..'), contract)).status).toBe(400);
    const { key } = (await post(field('folder', 'b'), contract)).body;
    expect(key).toMatch(/^b\/[\w-]{36}\.bin$/);
    await eventually(() => expect(filesIn(join(app.directory, 'uploads'))).toEqual(['b', key]));
  });

  it('holds a quota and a rule by a policy', async () => {
    class Quotas {
      bytesLeft = async () => 1000;
    }
    const app = await startExample(PAGE, 'Policy', { controllers, given: { Quotas } });
    const post = async (...parts: any[]) => (await app.post('/', parts)).status;
    const terms = field('terms', 'on');
    expect(await post(terms, file('contract'))).toBe(201);
    expect(await post(terms, file('contract', 1000))).toBe(413);
    expect(await post(file('contract'))).toBe(403);
  });
});

describe('stored-files.md', () => {
  it('stores by a name, and serves by a key', async () => {
    const app = await startExample('stored-files.md', 'Stored files and images');
    const { key } = (await app.post('/avatars', [file('avatar', PNG)], { method: 'PUT' })).body;
    expect((await app.send(`/avatars/${key}`)).raw).toEqual(PNG);
    expect((await app.send('/avatars/other.png')).body.code).toBe('FILE_NOT_FOUND');
  });

  it('measures a picture', async () => {
    const app = await startExample('stored-files.md', '`image`');
    const post = async (width: number) =>
      (await app.post('/', [file('photo', await canvas(width, 70).png().toBuffer())])).body;
    expect(await post(200)).toEqual({ width: 200, height: 70 });
    expect((await post(199)).code).toBe('INVALID_IMAGE');
  });
});

describe('after-the-request.md', () => {
  it('tests a handler without HTTP', async () => {
    const jobs: unknown[] = [];
    const given = { User: createParamDecorator(() => undefined) };
    const { testReplacing } = await runExample('after-the-request.md', 'In a unit test', given);
    const queue = { add: (_name: string, data: unknown) => jobs.push(data) };
    expect(await testReplacing({ update() {} }, queue)).toBeUndefined();
    expect(jobs).toMatchObject([{ filename: 'me.png', contentType: 'image/png' }]);
  });
});

describe('files-and-your-database.md', () => {
  const PAGE = 'files-and-your-database.md';
  const down = () => Promise.reject(new Error('down'));

  // test/databases runs the same code on TypeORM.
  it('keeps the files of a ticket whose mail fails, and deletes them with it', async () => {
    const row: any[] = [];
    class Tickets {
      create = async (...files: unknown[]) => void row.push(...files);
      remove = async () => row.splice(0);
    }
    class Mail {
      send = down;
    }
    const given = { Tickets, Mail };
    const app = await startExample(PAGE, '`FileTransaction`', { given });
    expect((await app.post('/tickets', [file('scan')])).status).toBe(500);
    expect([row.length, await keysIn(app.storage)]).toEqual([2, row.map(({ key }) => key).sort()]);
    await app.send('/tickets/1', { method: 'DELETE' });
    await app.close();
    expect(await keysIn(app.storage)).toEqual([]);
  });

  it('tests a handler without HTTP', async () => {
    const { TicketsController } = await runExample(PAGE, '`FileTransaction`');
    const { testCreating } = await runExample(PAGE, 'In a unit test');
    expect(await testCreating(new TicketsController({ create: down }))).toBeUndefined();
    await expect(
      testCreating(new TicketsController({ create() {} }, { send: down })),
    ).rejects.toThrow('committed');
  });
});

describe('staged-uploads.md', () => {
  const PAGE = 'staged-uploads.md';

  it('stages a file, and takes its token once', async () => {
    const app = await startExample(PAGE, 'Set it up', { providers: [signedIn] });
    const { token } = (await app.post('/uploads', [file('file', real('video.mp4'))])).body;
    const { key } = (await app.post('/videos', [field('video', token)])).body;
    expect(await keysIn(app.storage)).toEqual([key]);
    const again = await app.post('/videos', [field('video', token)]);
    expect(again.body.code).toBe('INVALID_UPLOAD_TOKEN');
  });

  it('gives out URLs of 15 minutes until a quota is used up', async () => {
    const s3 = await startS3();
    let admitted = 9e9;
    const counters = {
      async addForADay(_user: string, bytes: number) {
        admitted += bytes;
        return admitted;
      },
    };
    try {
      const { options } = await loadExample(PAGE, 'Limit how much a user may stage', { counters });
      const { Bucket: bucket } = await createBucket(s3.client, 'off');
      const app = await startExample(PAGE, 'Set it up', {
        providers: [signedIn],
        options: { ...options, storage: s3Storage({ client: s3.client, bucket }) },
      });
      const body = JSON.stringify({ filename: 'a.mp4', size: 1e9 });
      const announce = () => app.send('/uploads/direct', { headers: JSON_TYPE, body });
      expect((await announce()).body.url).toContain('X-Amz-Expires=900&');
      expect((await announce()).status).toBe(403);
    } finally {
      s3.stop();
    }
  });
});

it('raw-uploads.md: a body is the file', async () => {
  const app = await startExample('raw-uploads.md', 'A file as the whole body');
  const put = async (body: Buffer) =>
    (await app.send('/avatar', { method: 'PUT', headers: JSON_TYPE, body })).body;
  expect(await put(PNG)).toEqual({ name: '', type: 'image/png', size: PNG.length });
  expect((await put(PROGRAM)).code).toBe('UNSUPPORTED_FILE_TYPE');
});

it('the options that a route refuses are those that the TSDoc and the manual give to the module', async () => {
  const source = readFileSync(join(ROOT, 'lib/common/interfaces/options.interface.ts'), 'utf8');
  const [members] = /interface MultipartOptions \{[^]*?^\}/m.exec(source)!;
  const refused = [];
  for (const [, name] of members.matchAll(/^ {2}(\w+)\?:/gm)) {
    @Controller()
    @Multipart({ [name!]: null })
    class OwnController {
      @Post() create() {}
    }
    const error = await startApp({ controllers: [OwnController] }).catch((thrown) => thrown);
    if (error.message.includes('belongs in MultipartModule.forRoot()')) refused.push(name);
  }
  const namesIn = (text: string, pattern: RegExp) =>
    [...text.matchAll(pattern)].map(([, name]) => name).sort();
  const table = sectionOf('options-and-limits.md', 'Options');
  expect(refused).toContain('staging');
  expect(namesIn(members, /On the module only[^]*?\*\/\s+(\w+)/g)).toEqual(refused.sort());
  expect(namesIn(table, /^\| `(\w+)`.*On the module only/gm)).toEqual(refused);
});
