import { utimesSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect, it } from '@jest/globals';
import { createParamDecorator, Module } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { Test } from '@nestjs/testing';
import {
  diskStorage,
  MultipartModule,
  type FileStorage,
  type MultipartOptions,
} from 'nestjs-multipart';
import { createStoredFile, memoryStorage } from 'nestjs-multipart/testing';
import { s3Storage } from 'nestjs-multipart/s3';
import request from 'supertest';
import { eventually, filesIn, scratchDir, startApp } from '../support/app.js';
import { field, file, PNG, type Part } from '../support/body.js';
import { createBucket } from '../support/buckets.js';
import { keysIn } from '../support/file-storage-contract.js';
import { runExample } from '../support/recipes.js';
import { startS3 } from '../support/s3-server.js';

const recipe = (heading: string, given = {}) => runExample('recipes.md', heading, given);

/** Starts the recipe's classes under `strict`, with the stand-ins for what it declares. */
async function start(controller: any, providers: any[], options: MultipartOptions) {
  const app = await startApp({
    controllers: [controller],
    providers,
    options: { strict: true, ...options },
  });
  const send = (method: string, path: string, parts: Part[], headers = {}) =>
    app.post(path, parts, { method, headers });
  return { ...app, submit: send };
}

const expectKeys = (storage: FileStorage, ...files: { key: string }[]) =>
  eventually(async () => expect(await keysIn(storage)).toEqual(files.map(({ key }) => key).sort()));

it('replaces and deletes a file', async () => {
  const row = { avatar: null as any, fails: false };
  class Users {
    async swapAvatar(_id: string, next: unknown) {
      if (row.fails) throw new Error('the database is down');
      const old = row.avatar;
      row.avatar = JSON.parse(JSON.stringify(next));
      return old;
    }
  }
  const storage = memoryStorage();
  const app = await start(
    recipe('Replace and delete a file', { Users }).AvatarController,
    [Users],
    { storage },
  );
  for (const fails of [false, false, true]) {
    row.fails = fails;
    const { status } = await app.submit('PUT', '/users/1/avatar', [file('avatar', PNG)]);
    expect(status).toBe(fails ? 500 : 200);
    await expectKeys(storage, row.avatar);
  }
  row.fails = false;
  await app.send('/users/1/avatar', { method: 'DELETE' });
  expect([row.avatar, await keysIn(storage)]).toEqual([null, []]);
});

it('keeps, adds and removes attachments', async () => {
  let saved: any[] = [];
  class Posts {
    attachmentsOf = async () => saved;
    async setAttachments(_id: string, next: any[]) {
      saved = next;
    }
  }
  const storage = memoryStorage();
  const { PostsController } = recipe('Keep, add and remove attachments', { Posts });
  const app = await start(PostsController, [Posts], { storage });
  const update = async (...parts: Part[]) => {
    const { body } = await app.submit('PUT', '/posts/1', parts);
    await expectKeys(storage, ...saved);
    return body.map(({ filename }: any) => filename);
  };
  expect(await update(file('add', 'a', 'a.txt'), file('add', 'b', 'b.txt'))).toEqual([
    'a.txt',
    'b.txt',
  ]);
  expect(
    await update(field('keep', saved[1].key), field('keep', 'theirs'), file('add', 'c', 'c.txt')),
  ).toEqual(['b.txt', 'c.txt']);
  expect(await update(field('keep', saved[1].key))).toEqual(['c.txt']);
  expect(await update()).toEqual([]);
});

it('processes a file in a background job', async () => {
  const jobs: string[] = [];
  class Queue {
    add = async (_name: string, data: unknown) => void jobs.push(JSON.stringify(data));
  }
  const { ImportsController, ImportWorker } = recipe('Process a file in a background job', {
    Queue,
    text,
  });
  const app = await start(ImportsController, [Queue, ImportWorker], { storage: memoryStorage() });
  expect((await app.post('/imports', [file('rows', 'a\nb\n', 'a.csv')])).status).toBe(202);
  await eventually(() => expect(jobs).toHaveLength(1));
  expect(await app.nest.get(ImportWorker).process({ data: JSON.parse(jobs[0]!) })).toBe(
    'a.csv: 4 characters',
  );
});

const TENANTS = 'A folder or a bucket for each tenant';
const tenantGuard = {
  provide: APP_GUARD,
  useValue: {
    canActivate(context: any) {
      const sent = context.switchToHttp().getRequest();
      sent.user = { tenant: sent.headers['x-tenant'] };
      return true;
    },
  },
};

async function replaceAsTenants(storage: any) {
  const rows = new Map<string, unknown>();
  class Users {
    async swapAvatar(id: string, next: unknown) {
      const old = rows.get(id);
      rows.set(id, next);
      return old;
    }
  }
  const { AvatarController } = recipe('Replace and delete a file', { Users });
  const app = await start(AvatarController, [Users, tenantGuard], { storage });
  for (const tenant of ['acme', 'acme', 'zeta'])
    await app.submit('PUT', `/users/${tenant}/avatar`, [file('avatar', PNG)], {
      'x-tenant': tenant,
    });
  await app.close();
  expect(app.logs).toEqual([]);
}

it('gives each tenant a folder', async () => {
  const directory = scratchDir();
  const given = {
    diskStorage: (options: any) => diskStorage({ ...options, directory }),
    randomUUID: () => crypto.randomUUID(),
  };
  const { inFolders } = recipe(TENANTS, given);
  await replaceAsTenants(inFolders);
  expect(await keysIn(inFolders)).toEqual([
    expect.stringMatching(/^acme\/[\w-]{36}\.png$/),
    expect.stringMatching(/^zeta\//),
  ]);
});

it('gives each tenant a bucket', async () => {
  const s3 = await startS3();
  try {
    const buckets = {
      acme: await createBucket(s3.client, 'off'),
      zeta: await createBucket(s3.client, 'off'),
    } as any;
    const bucketOf = (tenant: string) => buckets[tenant].Bucket;
    const { inBuckets, storageOf } = recipe(TENANTS, { s3Storage, client: s3.client, bucketOf });
    await replaceAsTenants(inBuckets);
    for (const tenant of ['acme', 'zeta']) expect(await keysIn(storageOf(tenant))).toHaveLength(1);
  } finally {
    s3.stop();
  }
});

it('removes old files that no row names', async () => {
  const directory = scratchDir();
  const storage = diskStorage({ directory });
  const longAgo = new Date(Date.now() - 2 * 24 * 60 * 60 * 1000);
  for (const key of ['named', 'stray', 'young']) await storage.put(key, PNG);
  for (const key of ['named', 'stray']) utimesSync(join(directory, key), longAgo, longAgo);
  await recipe('Remove files that no row names').removeStrays(
    storage,
    async (key: string) => key === 'named',
  );
  expect(await keysIn(storage)).toEqual(['named', 'young']);
});

it('swaps the storage of a real AppModule', async () => {
  const directory = scratchDir();
  class Users {
    swapAvatar = async () => null;
  }
  @Module({
    imports: [MultipartModule.forRoot({ strict: true, storage: diskStorage({ directory }) })],
    controllers: [recipe('Replace and delete a file', { Users }).AvatarController],
    providers: [Users],
  })
  class AppModule {}
  const { startForTest } = recipe('Swap the storage in a test', { AppModule, Test, memoryStorage });
  const { app, storage } = await startForTest();
  await request(app.getHttpServer())
    .put('/users/1/avatar')
    .attach('avatar', PNG, 'a.png')
    .expect(200);
  await app.close();
  expect([(await keysIn(storage)).length, filesIn(directory)]).toEqual([1, []]);
});

it('tests a handler without HTTP', async () => {
  const jobs: unknown[] = [];
  const User = createParamDecorator(() => undefined);
  const { AvatarController } = runExample('after-the-request.md', 'After the request', {
    User,
    Users: Object,
    Queue: Object,
  });
  const { testReplacing } = runExample('after-the-request.md', 'In a unit test', {
    AvatarController,
    createStoredFile,
    memoryStorage,
  });
  const queue = { add: (_name: string, data: unknown) => jobs.push(data) };
  expect(await testReplacing({ update() {} }, queue)).toBeUndefined();
  expect(jobs).toMatchObject([{ filename: 'me.png', contentType: 'image/png' }]);
});
