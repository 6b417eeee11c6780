import { once } from 'node:events';
import { utimesSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { buffer, text } from 'node:stream/consumers';
import { afterAll, describe, expect, it } from '@jest/globals';
import { Module } from '@nestjs/common';
import { APP_GUARD, APP_INTERCEPTOR } from '@nestjs/core';
import { diskStorage, MultipartModule, type FileStorage } from 'nestjs-multipart';
import { tap } from 'rxjs';
import request from 'supertest';
import { eventually, filesIn, scratchDir, startApp, type TestApp } from '../support/app.js';
import { field, file, json, latin1, MB, PNG, type Part } from '../support/body.js';
import { createBucket } from '../support/buckets.js';
import { keysIn } from '../support/file-storage-contract.js';
import { PROGRAM, real } from '../support/files.js';
import { canvas, edited, gif, gifFrame, sharp } from '../support/pictures.js';
import { loadExample, runExample, sectionsOf, startExample } from '../support/recipes.js';
import { startS3 } from '../support/s3-server.js';

const PAGE = 'recipes.md';
const REPLACE = 'Replace and delete a file';
const BOOKS = 'Create and update with `PartialType`';

const tested: string[] = [];

function recipe(heading: string, tests: (heading: string) => void) {
  tested.push(heading);
  describe(heading, () => tests(heading));
}

const submit = (app: TestApp, method: string, path: string, parts: Part[], headers = {}) =>
  app.post(path, parts, { method, headers });

const expectKeys = (storage: FileStorage, ...files: { key: string }[]) =>
  eventually(async () => expect(await keysIn(storage)).toEqual(files.map(({ key }) => key).sort()));

/** The service that the recipe for replacing declares. */
function usersTable() {
  const table = { rows: new Map<string, any>(), isDown: false, Users: undefined as any };
  table.Users = class Users {
    async swapAvatar(id: string, next: unknown) {
      if (table.isDown) throw new Error('the database is down');
      const old = table.rows.get(id) ?? null;
      table.rows.set(id, JSON.parse(JSON.stringify(next)));
      return old;
    }
  };
  return table;
}

// test/browser runs its other half.
recipe('A browser form with a JSON part and progress', (heading) => {
  it('takes an album, and refuses one with no title', async () => {
    const app = await startExample(PAGE, heading);
    const post = (title: string) => app.post('/albums', [json('meta', { title }), file('photos')]);
    expect((await post('Alps')).body).toEqual({ title: 'Alps', count: 1 });
    expect((await post('')).body).toMatchObject({ code: 'INVALID_PART', part: 'meta' });
  });
});

recipe(REPLACE, (heading) => {
  const put = (app: TestApp) => submit(app, 'PUT', '/users/1/avatar', [file('avatar', PNG)]);

  it('keeps only the file that the row names', async () => {
    const table = usersTable();
    const app = await startExample(PAGE, heading, { given: { Users: table.Users } });
    for (const isDown of [false, false, true]) {
      table.isDown = isDown;
      expect((await put(app)).status).toBe(isDown ? 500 : 200);
      await expectKeys(app.storage, table.rows.get('1'));
    }
    table.isDown = false;
    await app.send('/users/1/avatar', { method: 'DELETE' });
    expect([table.rows.get('1'), await keysIn(app.storage)]).toEqual([null, []]);
  });

  it('keeps the old file when the COMMIT fails after the handler', async () => {
    const table = usersTable();
    let canCommit = true;
    const commit = () => {
      if (!canCommit) throw new Error('could not serialize access');
    };
    const transaction = { intercept: (_: unknown, next: any) => next.handle().pipe(tap(commit)) };
    const app = await startExample(PAGE, heading, {
      given: { Users: table.Users },
      providers: [{ provide: APP_INTERCEPTOR, useValue: transaction }],
    });
    await put(app);
    const first = table.rows.get('1');
    canCommit = false;
    expect((await put(app)).status).toBe(500);
    await app.close();
    expect(await keysIn(app.storage)).toEqual([first.key]);
  });
});

recipe('Add and remove attachments', (heading) => {
  async function start() {
    const row = { saved: [] as any[], isDown: false };
    class Posts {
      attachmentsOf = async () => row.saved;
      async changeAttachments(_id: string, added: any[], removed: any[]) {
        if (row.isDown) throw new Error('the database is down');
        row.saved = [...row.saved.filter((each) => !removed.includes(each)), ...added];
      }
    }
    const app = await startExample(PAGE, heading, { given: { Posts } });
    async function update(...parts: Part[]) {
      const { status } = await submit(app, 'PATCH', '/posts/1', parts);
      await expectKeys(app.storage, ...row.saved);
      return [status, ...row.saved.map(({ filename }) => filename)];
    }
    const remove = (index: number) => field('remove', row.saved[index].key);
    return { row, update, remove };
  }
  const added = (name: string) => file('add', name, name);

  it('does both, and leaves the rest', async () => {
    const { update, remove } = await start();
    expect(await update(added('a'), added('b'))).toEqual([200, 'a', 'b']);
    expect(await update(remove(0), added('c'))).toEqual([200, 'b', 'c']);
    expect(await update()).toEqual([200, 'b', 'c']);
    expect(await update(remove(0), remove(1))).toEqual([200]);
  });

  it('refuses a key that the post does not have, keys with commas, and a misspelt field', async () => {
    const { row, update, remove } = await start();
    await update(added('a'), added('b'));
    const keys = row.saved.map(({ key }) => key);
    for (const wrong of [
      field('remove', 'theirs'),
      field('remove', keys.join()),
      field('removeIds', keys[0]),
    ])
      expect(await update(remove(0), wrong, added('c'))).toEqual([400, 'a', 'b']);
  });

  it('changes nothing when the row cannot be saved', async () => {
    const { row, update, remove } = await start();
    await update(added('a'));
    row.isDown = true;
    expect(await update(added('b'))).toEqual([500, 'a']);
    expect(await update(remove(0))).toEqual([500, 'a']);
  });
});

recipe('Process a file in a background job', (heading) => {
  it('adds a job for a file that stays, and none for a refused one', async () => {
    const jobs: string[] = [];
    class Queue {
      add = async (_name: string, data: unknown) => void jobs.push(JSON.stringify(data));
    }
    const app = await startExample(PAGE, heading, { given: { Queue } });
    const worker = app.nest.get(app.defined.ImportWorker);
    const rows = file('rows', 'a\nb\n', 'a.csv');
    expect((await app.post('/imports', [rows, file('other')])).status).toBe(400);
    expect((await app.post('/imports', [rows])).status).toBe(202);
    await app.close();
    expect(jobs).toHaveLength(1);
    expect(await worker.process({ data: JSON.parse(jobs[0]!) })).toBe('a.csv: 4 characters');
  });
});

recipe('A folder or a bucket for each tenant', (heading) => {
  const tenantGuard = {
    canActivate(context: any) {
      const sent = context.switchToHttp().getRequest();
      sent.user = { tenant: sent.headers['x-tenant'] };
      return true;
    },
  };

  /** Two tenants end with one file each, after a replacement and a failure. */
  async function uploadAsTenants(storage: any) {
    const table = usersTable();
    const app = await startExample(PAGE, REPLACE, {
      given: { Users: table.Users },
      providers: [{ provide: APP_GUARD, useValue: tenantGuard }],
      options: {
        storage,
        isInUse: ({ key }) => [...table.rows.values()].some((row) => row.key === key),
      },
    });
    const put = async (tenant: string) => {
      const headers = { 'x-tenant': tenant };
      return (await submit(app, 'PUT', `/users/${tenant}/avatar`, [file('avatar', PNG)], headers))
        .status;
    };
    expect([await put('acme'), await put('acme'), await put('zeta')]).toEqual([200, 200, 200]);
    table.isDown = true;
    expect(await put('zeta')).toBe(500);
    await app.close();
    expect(app.logs).toEqual([expect.stringContaining('the database is down')]);
  }

  it('gives each a folder', async () => {
    const { inFolders } = (await loadExample(PAGE, heading)).defined;
    await uploadAsTenants(inFolders);
    expect(await keysIn(inFolders)).toEqual([
      expect.stringMatching(/^acme\/[\w-]{36}\.png$/),
      expect.stringMatching(/^zeta\//),
    ]);
  });

  it('gives each a bucket', async () => {
    const s3 = await startS3();
    try {
      const buckets = {
        acme: await createBucket(s3.client, 'off'),
        zeta: await createBucket(s3.client, 'off'),
      } as any;
      const given = { client: s3.client, bucketOf: (tenant: string) => buckets[tenant].Bucket };
      const { inBuckets, storageOf } = (await loadExample(PAGE, heading, given)).defined;
      await uploadAsTenants(inBuckets);
      for (const tenant of ['acme', 'zeta'])
        expect(await keysIn(storageOf(tenant))).toHaveLength(1);
    } finally {
      s3.stop();
    }
  });
});

recipe('Remove files that no row names', (heading) => {
  it('removes old strays, and nothing while the database is down', async () => {
    const directory = scratchDir();
    const storage = diskStorage({ directory });
    const longAgo = new Date(Date.now() - 2 * 24 * 60 * 60 * 1000);
    for (const key of ['named', 'stray', 'young']) await storage.put(key, PNG);
    for (const key of ['named', 'stray']) utimesSync(join(directory, key), longAgo, longAgo);
    const { removeStrays } = await runExample(PAGE, heading);

    const down = () => Promise.reject(new Error('down'));
    await expect(removeStrays(storage, down)).rejects.toThrow('down');
    expect(await keysIn(storage)).toEqual(['named', 'stray', 'young']);
    await removeStrays(storage, async ({ key }: { key: string }) => key === 'named');
    expect(await keysIn(storage)).toEqual(['named', 'young']);
  });
});

recipe(BOOKS, (heading) => {
  it('needs the cover to create, and not to update', async () => {
    const app = await startExample(PAGE, heading);
    const [title, cover] = [field('title', 'Emma'), file('cover', PNG)];
    const withCover = { cover: expect.stringMatching(/\.png$/) };
    expect((await app.post('/books', [title, cover])).body).toEqual({
      title: 'Emma',
      ...withCover,
    });
    expect((await app.post('/books', [title])).body.code).toBe('MISSING_PART');
    expect((await submit(app, 'PATCH', '/books/1', [cover])).body).toEqual(withCover);

    const headers = { 'content-type': 'application/json' };
    const patch = (body: string) => app.send('/books/1', { method: 'PATCH', headers, body });
    expect((await patch('{"title":"Emma"}')).body).toEqual({ title: 'Emma' });
    expect((await patch('{"title":[]}')).body.code).toBe('INVALID_PART');
  });
});

recipe('Resize with sharp', (heading) => {
  async function resize(picture: Buffer) {
    const app = await startExample(PAGE, heading);
    const { body } = await app.post('/thumbnails', [file('photo', picture)]);
    await app.close();
    expect(await keysIn(app.storage)).toEqual(body.key ? [body.key] : []);
    const stored = body.key && (await buffer(await app.storage.open(body.key)));
    return { ...body, pages: stored && (await sharp(stored).metadata()).pages };
  }
  const photo = () => canvas(2000, 1000).withMetadata({ orientation: 6 }).jpeg().toBuffer();

  it('turns and shrinks a photo', async () => {
    expect(await resize(await photo())).toMatchObject({
      key: expect.stringMatching(/\.webp$/),
      width: 256,
      height: 512,
    });
  });

  it.each(['avif', 'gif', 'jpg', 'png', 'webp'])('takes a %s', async (extension) => {
    expect((await resize(real(`picture.${extension}`))).key).toMatch(/\.webp$/);
  });

  it("reads a JPEG with a wrong byte in its scan's header, as some phones write", async () => {
    const flawed = edited(await canvas().jpeg().toBuffer(), (bytes) => {
      const scan = bytes.indexOf(latin1('\xff\xda'));
      bytes[scan + bytes.readUInt16BE(scan + 2)] = 0;
    });
    await expect(sharp(flawed).toBuffer()).rejects.toThrow('Invalid SOS parameters');
    expect(await resize(flawed)).toMatchObject({ width: 90, height: 70 });
  });

  it('keeps an animation', async () => {
    const frames = [canvas().png(), canvas().negate().png()].map((each) => each.toBuffer());
    const joined = sharp(await Promise.all(frames), { join: { animated: true } });
    expect((await resize(await joined.gif().toBuffer())).pages).toBe(2);
  });

  it('refuses an animation whose frames together have too many pixels', async () => {
    const frames = Array.from({ length: 4 }, () => gifFrame(4000, 4000));
    expect((await resize(gif(4000, 4000, ...frames))).message).toContain('exceeds pixel limit');
  });

  it('refuses a HEIC by its type, and says what it takes', async () => {
    expect(await resize(real('picture.heic'))).toMatchObject({
      statusCode: 415,
      accepted: expect.arrayContaining(['image/jpeg']),
    });
  });

  it('refuses a photo that was cut off', async () => {
    const whole = await photo();
    expect((await resize(whole.subarray(0, whole.length / 2))).code).toBe('UNREADABLE_PART');
  });
});

recipe('A photo in several sizes', (heading) => {
  it("keeps a photo's GPS data in the original alone, and turns its sizes upright", async () => {
    const GPS = { IFD3: { GPSLatitudeRef: 'N', GPSLatitude: '51/1 30/1 3230/100' } };
    const photo = await canvas(900, 600)
      .withExif(GPS)
      .withMetadata({ orientation: 6 })
      .jpeg()
      .toBuffer();
    const app = await startExample(PAGE, heading);
    const { body } = await app.post('/photos', [file('photo', photo, 'a.jpg')]);
    const metadataOf = async ({ key }: { key: string }) =>
      sharp(await buffer(await app.storage.open(key))).metadata();
    expect((await metadataOf(body)).exif).toEqual((await sharp(photo).metadata()).exif);
    expect(Object.keys(body.variants)).toEqual(['thumb', 'large']);
    for (const variant of Object.values<any>(body.variants)) {
      const { exif, xmp, width, height } = await metadataOf(variant);
      expect([exif, xmp, width < height]).toEqual([undefined, undefined, true]);
    }
  });
});

recipe('Scan for viruses', (heading) => {
  it('keeps a clean file, and rolls an infected one back', async () => {
    class Scanner {
      isInfected = async (content: Readable) => (await text(content)) === 'virus';
    }
    const app = await startExample(PAGE, heading, { given: { Scanner } });
    expect((await app.post('/documents', [file('document', 'virus')])).status).toBe(422);
    await expectKeys(app.storage, (await app.post('/documents', [file('document')])).body);
  });
});

recipe('Forward an upload', (heading) => {
  const service = createServer(async (sent, answer) => {
    const headers = { 'content-type': sent.headers['content-type']! };
    const form = await new Response(await buffer(sent), { headers }).formData();
    const document = form.get('document') as File;
    answer.statusCode = document.size > 0 ? 200 : 500;
    answer.end(JSON.stringify([document.name, await document.text()]));
  });
  afterAll(() => void service.close());

  it("passes the file on, and the other service's failure back", async () => {
    await once(service.listen(0, '127.0.0.1'), 'listening');
    const { port } = service.address() as AddressInfo;
    const given = { fetch: (_: string, init: object) => fetch(`http://127.0.0.1:${port}`, init) };
    const app = await startExample(PAGE, heading, { given });
    const forward = (content: string) => app.post('/forward', [file('scan', content, 'é.txt')]);
    expect((await forward('text')).body).toEqual(['é.txt', 'text']);
    expect((await forward('')).status).toBe(502);
  });
});

recipe('Test a route with supertest', (heading) => {
  it('passes with a picture, and fails with a program', async () => {
    const { testCreatingABook } = await runExample(PAGE, heading);
    const cover = join(scratchDir(), 'cover.jpg');
    writeFileSync(cover, real('picture.jpg'));
    await testCreatingABook(cover);
    writeFileSync(cover, PROGRAM.subarray(0, 100));
    await expect(testCreatingABook(cover)).rejects.toThrow('got 415');
  });
});

recipe('Swap the storage in a test', (heading) => {
  it("shows what was kept and rolled back, and spares the app's folder", async () => {
    const table = usersTable();
    const directory = scratchDir();
    @Module({
      imports: [MultipartModule.forRoot({ strict: true, storage: diskStorage({ directory }) })],
      controllers: (await loadExample(PAGE, REPLACE, { Users: table.Users })).controllers,
      providers: [table.Users],
    })
    class AppModule {}
    const { app, storage } = await (await runExample(PAGE, heading, { AppModule })).startForTest();
    app.useLogger(false);
    const put = () =>
      request(app.getHttpServer()).put('/users/1/avatar').attach('avatar', PNG, 'a.png');
    await put().expect(200);
    table.isDown = true;
    await put().expect(500);
    await app.close();
    expect([await keysIn(storage), filesIn(directory)]).toEqual([[table.rows.get('1').key], []]);
  });
});

// test/clients runs its configuration of nginx.
recipe('Large files behind nginx', (heading) => {
  it('lifts the limits up to 2 GB, and no further', async () => {
    const app = await startExample(PAGE, heading);
    app.defined.allowAnHour(app.nest);
    expect(app.nest.getHttpServer().requestTimeout).toBe(3_600_000);
    await expectKeys(app.storage, (await app.post('/videos', [file('video', 26 * MB)])).body);
    const headers = { 'content-length': `${2048 * MB + 1}`, connection: 'close' };
    expect((await app.post('/videos', [file('video')], { headers })).body).toMatchObject({
      code: 'REQUEST_TOO_LARGE',
      limit: 2048 * MB,
    });
  });
});

recipe('Options from configuration', (heading) => {
  async function startWith(settings: Record<string, string>) {
    class ConfigService {
      getOrThrow(name: string) {
        if (!settings[name]) throw new Error(`${name} is not set`);
        return settings[name];
      }
    }
    @Module({ providers: [ConfigService], exports: [ConfigService] })
    class ConfigModule {}
    const imports: any[] = [];
    const forRootAsync = (options: any) => imports.push(MultipartModule.forRootAsync(options));
    const given = { ConfigModule, ConfigService, MultipartModule: { forRootAsync } };
    await runExample(PAGE, heading, given);
    const { controllers } = await loadExample(PAGE, BOOKS);
    return startApp({ controllers, modules: () => imports });
  }

  it('stores in the folder that is set, and does not start without one', async () => {
    await expect(startWith({})).rejects.toThrow('UPLOAD_DIR is not set');
    const directory = scratchDir();
    const app = await startWith({ UPLOAD_DIR: directory });
    const { body } = await app.post('/books', [field('title', 'Emma'), file('cover', PNG)]);
    expect(filesIn(directory)).toEqual([body.cover]);
  });
});

recipe('Your own storage', (heading) => {
  it('keeps a file, and leaves nothing of one that is too large or refused', async () => {
    const held = new Map<string, Buffer[]>();
    const blobs = {
      async write(id: string, content: Readable) {
        held.set(id, []);
        for await (const chunk of content) held.get(id)!.push(chunk);
      },
      read: (id: string) => Readable.from(held.get(id)!),
      delete: async (id: string) => void held.delete(id),
    };
    class Scanner {
      isInfected = async (content: Readable) => (await text(content)) === 'virus';
    }
    const { blobStorage: storage } = await runExample(PAGE, heading, { blobs });
    const app = await startExample(PAGE, 'Scan for viruses', {
      given: { Scanner },
      options: { storage, limits: { maxFileSize: MB } },
    });
    const post = (content: string | number) => app.post('/documents', [file('document', content)]);
    expect([(await post(2 * MB)).status, (await post('virus')).status]).toEqual([413, 422]);
    const { key } = (await post('clean')).body;
    await app.close();
    expect([...held]).toEqual([[key, [Buffer.from('clean')]]]);
  });
});

it('every recipe is tested here', () => {
  const [, ...recipes] = sectionsOf(PAGE);
  expect(recipes.map(({ heading }) => heading)).toEqual(tested);
});
