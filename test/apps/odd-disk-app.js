// An app on a file system with the habit that HABIT names. `GET /logs` gives what it has logged.
import fs from 'node:fs/promises';
import { syncBuiltinESMExports } from 'node:module';
import { Get, Inject, Post, Query, Req } from '@nestjs/common';
import {
  diskStorage,
  MultipartFile,
  MultipartFiles,
  MultipartModule,
  StagedUploads,
} from 'nestjs-multipart';
import { createApp, decorate, listen } from './plain-app.js';

const { DIRECTORY, TEMP_DIR, HABIT, CODE } = process.env;
const failure = () => Object.assign(new Error(CODE), { code: CODE });

function patch(owner, name, replacement) {
  const real = owner[name];
  owner[name] = function (...args) {
    return replacement.call(this, (...changed) => real.apply(this, changed), ...args);
  };
}

const HABITS = {
  'a scanner holds each file for a moment'() {
    let isHeld = false;
    for (const name of ['rename', 'unlink']) {
      patch(fs, name, (real, ...args) => {
        isHeld = !isHeld;
        return isHeld ? Promise.reject(failure()) : real(...args);
      });
    }
  },
  'folders cannot be flushed': () => failSync((stats) => stats.isDirectory()),
  'files cannot be flushed': () => failSync((stats) => stats.isFile()),
  'the folder "folds" folds case'() {
    const fold = (path) =>
      typeof path === 'string' ? path.replace(/(?<=\/folds\/).*/, (at) => at.toLowerCase()) : path;
    for (const name of 'open link rename unlink mkdir rmdir stat lstat realpath'.split(' '))
      patch(fs, name, (real, ...args) => real(...args.map(fold)));
  },
  'the temp folder is read-only'() {
    for (const name of ['open', 'access']) {
      patch(fs, name, (real, path, ...rest) =>
        `${path}`.startsWith(TEMP_DIR) ? Promise.reject(failure()) : real(path, ...rest),
      );
    }
  },
};

async function failSync(isFailing) {
  const handle = await fs.open(process.execPath);
  patch(Object.getPrototypeOf(handle), 'sync', async function (real) {
    if (isFailing(await this.stat())) throw failure();
    return real();
  });
  await handle.close();
}

await HABITS[HABIT]();
syncBuiltinESMExports();

const logs = [];
const key = (file) => file.originalFilename.replaceAll(':', '/');
const storage = diskStorage({ directory: DIRECTORY, key, flush: true });

class Files {
  constructor(staged) {
    this.staged = staged;
  }
  store(_files, then) {
    if (then === 'throw') throw new Error('refused');
  }
  async transfer(file) {
    await file.transferTo(`${DIRECTORY}/${file.originalFilename}`);
  }
  stage(file, request) {
    return this.staged.stage(file, request);
  }
  async delete(name) {
    await storage.delete(name);
  }
  logs() {
    return logs;
  }
}
Inject(StagedUploads)(Files, undefined, 0);
decorate(Files, {
  store: [Post(), MultipartFiles('f', { staged: true }), Query('then')],
  transfer: [Post('transfer'), MultipartFile('f', { storage: false })],
  stage: [Post('stage'), MultipartFile('f', { storage: false }), Req()],
  delete: [Get('delete'), Query('name')],
  logs: [Get('logs')],
});

const options = {
  storage,
  tempDir: `${TEMP_DIR}${process.env.TEMP_SUBFOLDER ?? ''}`,
  maxInMemorySize: '1kb',
  staging: { secret: 'a secret of thirty-two characters', owner: () => 'ada' },
};
const log = (line) => logs.push(`${line}`);
await listen(
  await createApp(
    { imports: [MultipartModule.forRoot(options)], controllers: [Files] },
    { log() {}, error: log, warn: log },
  ),
);
