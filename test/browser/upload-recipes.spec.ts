import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { PutBucketCorsCommand } from '@aws-sdk/client-s3';
import { describe, expect, it } from '@jest/globals';
import { Controller, Get, Header } from '@nestjs/common';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { diskStorage, type FileStorage } from 'nestjs-multipart';
import { s3Storage } from 'nestjs-multipart/s3';
import type { Page } from 'playwright-core';
import { eventually, scratchDir, startApp, type AppSetup, type TestApp } from '../support/app.js';
import { field, MB, sha256 } from '../support/body.js';
import { createBucket } from '../support/buckets.js';
import { useChromium } from '../support/chromium.js';
import { PROGRAM, real } from '../support/files.js';
import { startNginx } from '../support/nginx.js';
import { bundleExample, runExample, sectionOf } from '../support/recipes.js';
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
    return '<input type="file">';
  }
}

async function startManualApp(page: string, storage: FileStorage, setup: AppSetup = {}) {
  const { VideosController } = runExample(page, 'Set it up');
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
  const { allowUploadsFrom } = runExample(RESUMABLE, 'From another origin');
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

(isRealS3 ? it : it.skip)(
  "Uppy's S3 plugin sends a video over presign(), and no program",
  async () => {
    const s3 = await startS3();
    const { Bucket } = await createBucket(s3.client, 'off');
    const storage = s3Storage({ client: s3.client, bucket: Bucket });
    const app = await startManualApp(STAGED, storage);
    const [rule] = JSON.parse(/```json\n([^]*?)```/.exec(sectionOf(STAGED, 'The bucket'))![1]!);
    const CORSRules = [{ ...rule, AllowedOrigins: [`http://127.0.0.1:${app.port}`] }];
    await s3.client.send(new PutBucketCorsCommand({ Bucket, CORSConfiguration: { CORSRules } }));
    const script = bundleExample(STAGED, "With Uppy's S3 plugin");
    const page = await browser().newPage();
    const upload = (path: string) => run(page, app.port, script, 'uploadToBucket(file)', path);
    await expect(upload(paths.program)).rejects.toThrow('Accepted: video/*');
    await expectVideo(app, storage, await upload(paths.video));
    s3.stop();
  },
);
