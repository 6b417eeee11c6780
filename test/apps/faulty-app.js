// An app whose storage can be told to go wrong at its n-th underlying call.
import fs from 'node:fs/promises';
import { syncBuiltinESMExports } from 'node:module';
import { setTimeout } from 'node:timers/promises';
import { All, Get, Post, Query, Req, Res } from '@nestjs/common';
import {
  diskStorage,
  MultipartFile,
  MultipartFiles,
  MultipartModule,
  StagedUploads,
} from 'nestjs-multipart';
import { createApp, decorate, listen } from './plain-app.js';
import { createS3Client } from './s3-client.js';

const { DIRECTORY, BUCKET, KEYS } = process.env;
const key = KEYS === 'random' ? undefined : (file) => `in/${file.originalFilename}/file`;
const SLOW_CALL = 3000;
const logs = [];
let plan;
let uploadSocket;

/** `id` is the same for the retries of one call. */
async function underlyingCall(name, id, call, stall) {
  if (!plan) return call();
  const isRetry = id !== undefined && plan.ids.includes(id);
  if (!isRetry) {
    plan.ids.push(id);
    plan.calls.push(name);
  }
  const isChosen = isRetry ? plan.ids[plan.at] === id : plan.calls.length - 1 === plan.at;
  if (!isChosen || (isRetry && plan.fault === 'drop one reply')) return call();
  if (plan.fault === 'kill') process.kill(process.pid, 'SIGKILL');
  if (plan.fault === 'stall') return stall();
  if (plan.fault === 'slow') {
    uploadSocket.destroy();
    return (plan.late ??= setTimeout(SLOW_CALL).then(call));
  }
  if (plan.fault === 'land late') {
    plan.land = call;
    return stall();
  }
  if (plan.fault !== 'fail') {
    const result = await call().catch(() => undefined);
    await result?.close?.();
    result?.response?.body.resume();
  }
  throw Object.assign(new Error('injected'), { code: id === undefined ? 'EIO' : 'ECONNRESET' });
}

async function onDisk() {
  const handle = await fs.open(process.execPath);
  const methods = [
    ...'open link copyFile rename unlink mkdir rmdir writeFile lstat realpath'
      .split(' ')
      .map((name) => [fs, name]),
    ...['writev', 'sync'].map((name) => [Object.getPrototypeOf(handle), name]),
  ];
  await handle.close();
  for (const [owner, name] of methods) {
    const real = owner[name];
    owner[name] = function (...args) {
      const call = () => real.apply(this, args);
      // A system call cannot be cut off, so the client gives up, and the call ends later.
      const stall = async () => {
        uploadSocket.destroy();
        await setTimeout(30);
        return call();
      };
      return underlyingCall(name, undefined, call, stall);
    };
  }
  syncBuiltinESMExports();
  return diskStorage({ directory: DIRECTORY, key, flush: !KEYS });
}

/** `write` is the call that puts an upload under its key. */
function kindOf({ method, query, headers }) {
  if (headers['x-amz-copy-source']) return 'copy';
  return method === (query.uploadId ? 'POST' : 'PUT') ? 'write' : method;
}

async function inS3() {
  const { s3Storage } = await import('nestjs-multipart/s3');
  const client = await createS3Client({
    requestChecksumCalculation: 'WHEN_REQUIRED',
    maxAttempts: 2,
  });
  const { requestHandler } = client.config;
  const real = requestHandler.handle.bind(requestHandler);
  requestHandler.handle = (request, options) =>
    underlyingCall(
      `${kindOf(request)} ${request.path}`,
      request.headers['amz-sdk-invocation-id'],
      // A server does not stop for a client that has gone.
      () => real(request, ['slow', 'land late'].includes(plan?.fault) ? {} : options),
      () => new Promise(() => {}),
    );
  // Only a stalled call may run out of time, however busy the machine is.
  return s3Storage({ client, bucket: BUCKET, key, timeout: 6000, queueSize: 1 });
}

class Faulty {
  arm({ at, fault }) {
    plan = { at: Number(at), fault, calls: [], ids: [], isAccepted: false };
  }
  upload(_file, then) {
    if (then === 'throw') throw new Error('refused');
    plan.isAccepted = true;
  }
  several(files, then) {
    this.upload(files, then);
  }
  stage(files, request) {
    return Promise.all(files.map((file) => app.get(StagedUploads).stage(file, request)));
  }
  resumable(request, response) {
    return app.get(StagedUploads).tus(request, response);
  }
  async settled() {
    while (app.get(StagedUploads).uploads.active.size > 0) await setTimeout(5);
    const { calls, isAccepted, late, land } = plan ?? {};
    // Ceph may cut the connection of a part whose upload has been aborted.
    const [landed] = await Promise.allSettled([land?.(), late]);
    landed.value?.response.body.resume();
    plan = undefined;
    return { calls, isAccepted, logs };
  }
}

const storage = await (BUCKET ? inS3() : onDisk());
let sweeping;
const sweep = () => (sweeping ??= storage.sweep?.());
const staging = KEYS && { secret: 'a secret of thirty-two characters', owner: () => 'ada' };

const app = await createApp(
  {
    imports: [
      MultipartModule.forRoot({
        storage: { ...storage, maxConcurrentFiles: storage.maxConcurrentFiles, sweep },
        staging,
      }),
    ],
    controllers: [
      decorate(Faulty, {
        arm: [Get('arm'), Query()],
        upload: [Post(), MultipartFile('f'), Query('then')],
        several: [Post('several'), MultipartFiles('f', { staged: Boolean(KEYS) }), Query('then')],
        stage: [Post('stage'), MultipartFiles('f', { storage: false }), Req()],
        resumable: [All('uploads'), Req(), Res({ passthrough: true })],
        settled: [Get('settled')],
      }),
    ],
  },
  { log() {}, error() {}, warn: (line) => logs.push(line) },
);
app.getHttpServer().on('request', ({ method, socket }) => {
  if (method === 'POST') uploadSocket = socket;
});
await app.init();
// Start-up waits for the sweep only so long, and a late call of it would count as an upload's.
await sweeping;
await listen(app);
