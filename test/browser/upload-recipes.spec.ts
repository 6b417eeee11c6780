import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { PutBucketCorsCommand } from '@aws-sdk/client-s3';
import { afterAll, describe, expect, it } from '@jest/globals';
import { Controller, Get, Header } from '@nestjs/common';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { diskStorage, FileDownload, type FileStorage } from 'nestjs-multipart';
import { s3Storage } from 'nestjs-multipart/s3';
import type { Page } from 'playwright-core';
import { eventually, scratchDir, startApp, type AppSetup, type TestApp } from '../support/app.js';
import { field, MB, sha256 } from '../support/body.js';
import { createBucket } from '../support/buckets.js';
import { useChromium } from '../support/chromium.js';
import { PROGRAM, real } from '../support/files.js';
import { startNginx } from '../support/nginx.js';
import { bundleExample, runExample, sectionOf, startExample } from '../support/recipes.js';
import { isRealS3, startS3 } from '../support/s3-server.js';
import { SECRET } from '../support/staging-app.js';
import { noise } from '../support/tus-app.js';

const RESUMABLE = 'resumable-uploads.md';
const STAGED = 'staged-uploads.md';
const VIDEO = Buffer.concat([real('video.mp4'), noise(20 * MB)]);
const folder = scratchDir();
const paths = { video: join(folder, 'Größe.mp4'), program: join(folder, 'program.mp4') };
writeFileSync(paths.video, VIDEO);
writeFileSync(paths.program, PROGRAM);

const browser = useChromium();

@Controller()
class PageController {
  @Get() @Header('content-type', 'text/html') page() {
    return '<input type="file"><progress></progress>';
  }
}

async function startManualApp(page: string, storage: FileStorage, setup: AppSetup = {}) {
  const { VideosController } = await runExample(page, 'Set it up');
  const options = { strict: true, storage, staging: { secret: SECRET, owner: () => 'ada' } };
  return startApp({ controllers: [PageController, VideosController], options, ...setup });
}

const onDisk = () => diskStorage({ directory: scratchDir() });

/** Loads the page anew, picks a file, and calls the example's function on it. */
async function run(page: Page, port: number, script: string, call: string, path: string) {
  await page.goto(`http://127.0.0.1:${port}/`);
  await page.addScriptTag({ content: script });
  await page.setInputFiles('input', path);
  return page.evaluate<any>(`{ const [file] = document.querySelector('input').files; ${call} }`);
}

async function expectVideo(app: TestApp, storage: FileStorage, token: string) {
  const { key } = (await app.post('/videos', [field('video', token)])).body;
  expect(sha256(await buffer(await storage.open(key)))).toBe(sha256(VIDEO));
}

/** A network that cuts all connections after `cutAt` bytes, and passes nothing after `stallAt`. */
async function badNetwork(port: number, cutAt: number, stallAt: number) {
  const sockets = new Set<Socket>();
  const cut = () => sockets.forEach((socket) => socket.destroy());
  const server = createServer((client) => {
    const upstream = connect(port, '127.0.0.1');
    for (const socket of [client, upstream]) sockets.add(socket.on('error', () => undefined));
    client.on('close', () => upstream.destroy());
    upstream.pipe(client);
    client.on('data', (chunk) => {
      const before = network.sent;
      network.sent += chunk.length;
      if (before < cutAt && network.sent >= cutAt) return cut();
      network.isStalled ||= before < stallAt && network.sent >= stallAt;
      if (network.isStalled) return client.pause();
      upstream.write(chunk);
    });
  });
  await once(server.unref().listen(0, '127.0.0.1'), 'listening');
  const network = { port: (server.address() as AddressInfo).port, sent: 0, isStalled: false, cut };
  return network;
}

describe.each([
  ['With Uppy', 'uploadWithUppy', '4m'],
  ['With tus-js-client', 'uploadWithTus', '8m'],
])('the recipe %s', (heading, name, cap) => {
  const script = bundleExample(RESUMABLE, heading);

  it.each([
    ['Express', '', () => undefined],
    ['Fastify', 'proxy_request_buffering off;', () => new FastifyAdapter()],
  ])(
    `outlasts a cut and a reload, on %s behind nginx with a cap of ${cap}`,
    async (_, more, make) => {
      const storage = onDisk();
      const app = await startManualApp(RESUMABLE, storage, { httpAdapter: make() });
      const { http1 } = await startNginx(
        `location / { client_max_body_size ${cap}; ${more} proxy_pass http://127.0.0.1:${app.port}; }`,
      );
      const network = await badNetwork(http1, 2 * MB, 13 * MB);
      const page = await browser().newPage();
      const methods: string[] = [];
      page.on('request', (request) => methods.push(request.method()));

      await run(page, network.port, script, `void ${name}(file)`, paths.video);
      await eventually(() => expect(network.isStalled).toBe(true));
      await page.goto('about:blank');
      network.cut();
      Object.assign(network, { isStalled: false });
      const firstPatch = page.waitForRequest((request) => request.method() === 'PATCH');
      const token = await run(page, network.port, script, `${name}(file)`, paths.video);

      expect(methods.filter((method) => method === 'POST')).toHaveLength(1);
      expect(Number((await firstPatch).headers()['upload-offset'])).toBeGreaterThan(0);
      await expectVideo(app, storage, token);
      await page.close();
      network.cut();
    },
  );

  it('fails with the reason for a refusal', async () => {
    const app = await startManualApp(RESUMABLE, onDisk());
    const page = await browser().newPage();
    await expect(run(page, app.port, script, `${name}(file)`, paths.program)).rejects.toThrow(
      'UNSUPPORTED_FILE_TYPE',
    );
  });
});

it("a page of another origin uploads to Fastify, with the manual's CORS settings", async () => {
  const site = await startApp({ controllers: [PageController] });
  const { allowUploadsFrom } = await runExample(RESUMABLE, 'From another origin');
  const storage = onDisk();
  const app = await startManualApp(RESUMABLE, storage, {
    httpAdapter: new FastifyAdapter(),
    configure: (nest) => allowUploadsFrom(`http://127.0.0.1:${site.port}`, nest),
  });
  const script = bundleExample(RESUMABLE, 'With tus-js-client');
  const call = `uploadWithTus(file, 'http://127.0.0.1:${app.port}/uploads')`;
  const token = await run(await browser().newPage(), site.port, script, call, paths.video);
  await expectVideo(app, storage, token);
});

describe('the recipe for a form with progress', () => {
  const HEADING = 'A browser form with a JSON part and progress';
  const script = bundleExample('recipes.md', HEADING);
  const start = () => startExample('recipes.md', HEADING, { controllers: [PageController] });

  async function sendAlbum(port: number, title: string) {
    const call = `const bar = document.querySelector('progress');
      sendAlbum('${title}', [file], bar).then((answer) => ({ ...answer, progress: bar.value }))`;
    return run(await browser().newPage(), port, script, call, paths.video);
  }

  it('sends an album, and fills the bar', async () => {
    const { port } = await start();
    expect(await sendAlbum(port, 'Alps')).toEqual({ title: 'Alps', count: 1, progress: 1 });
  });

  it("fails with the app's reason", async () => {
    await expect(sendAlbum((await start()).port, '')).rejects.toThrow('title must be longer');
  });

  it("fails with the status of a proxy's error page", async () => {
    const { port } = await start();
    const { http1 } = await startNginx(`location / { proxy_pass http://127.0.0.1:${port}; }`);
    await expect(sendAlbum(http1, 'Alps')).rejects.toThrow('failed with status 413');
  });

  it('fails when the connection drops', async () => {
    const app = await start();
    app.nest.getHttpServer().prependListener('request', ({ method, socket }: any) => {
      if (method === 'POST') socket.destroy();
    });
    await expect(sendAlbum(app.port, 'Alps')).rejects.toThrow('connection was lost');
  });
});

it("a page of another origin reads a download's filename only with the manual's settings", async () => {
  const site = await startApp({ controllers: [PageController] });
  const origin = `http://127.0.0.1:${site.port}`;
  const { allowDownloadsFrom } = await runExample('downloads.md', 'From another origin');
  const page = await browser().newPage();
  await page.goto(origin);
  async function dispositionWith(configure: AppSetup['configure']) {
    const app = await startExample('downloads.md', 'Downloads', {
      given: {
        FileDownload: { fromPath: (name: string) => FileDownload.fromPath(name, { root: folder }) },
      },
      configure,
    });
    return page.evaluate(
      async (url) => (await fetch(url)).headers.get('content-disposition'),
      `http://127.0.0.1:${app.port}/program.mp4`,
    );
  }
  expect(await dispositionWith((nest) => nest.enableCors({ origin }))).toBeNull();
  expect(await dispositionWith((nest) => allowDownloadsFrom(origin, nest))).toContain(
    'program.mp4',
  );
});

(isRealS3 ? describe : describe.skip)('straight to the bucket', () => {
  async function start() {
    const s3 = await startS3();
    stops.push(() => s3.stop());
    const { Bucket } = await createBucket(s3.client, 'off');
    const storage = s3Storage({ client: s3.client, bucket: Bucket });
    const app = await startManualApp(STAGED, storage);
    const [rule] = JSON.parse(/```json\n([^]*?)```/.exec(sectionOf(STAGED, 'The bucket'))![1]!);
    const CORSRules = [{ ...rule, AllowedOrigins: [`http://127.0.0.1:${app.port}`] }];
    await s3.client.send(new PutBucketCorsCommand({ Bucket, CORSConfiguration: { CORSRules } }));
    return { app, storage, page: await browser().newPage() };
  }
  const stops: (() => void)[] = [];
  afterAll(() => stops.forEach((stop) => stop()));

  it("Uppy's S3 plugin sends a video, and no program", async () => {
    const { app, storage, page } = await start();
    const script = bundleExample(STAGED, "With Uppy's S3 plugin");
    const upload = (path: string) => run(page, app.port, script, 'uploadToBucket(file)', path);
    await expect(upload(paths.program)).rejects.toThrow('Accepted: video/*');
    await expectVideo(app, storage, await upload(paths.video));
  });

  const sendVideo = (page: Page, { port }: TestApp, path: string) =>
    run(page, port, bundleExample(STAGED, 'In the browser'), 'sendVideo(file)', path);

  it('fetch sends a video, and no program', async () => {
    const { app, storage, page } = await start();
    await expect(sendVideo(page, app, paths.program)).rejects.toThrow('UNSUPPORTED_FILE_TYPE');
    const { key } = await sendVideo(page, app, paths.video);
    expect(sha256(await buffer(await storage.open(key)))).toBe(sha256(VIDEO));
  });

  it('and sends no form once the bucket has refused the file', async () => {
    const { app, page } = await start();
    // Unlike Ceph's, Amazon's refusals have CORS headers, so fetch() does not reject them.
    const refusal = { status: 403, headers: { 'access-control-allow-origin': '*' } };
    await page.route(/X-Amz-Signature/, (route) => route.fulfill(refusal));
    const asked: string[] = [];
    page.on('request', (request) => asked.push(new URL(request.url()).pathname));
    await expect(sendVideo(page, app, paths.video)).rejects.toThrow('403');
    expect(asked).not.toContain('/videos');
  });
});
