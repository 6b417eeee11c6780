import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { connect } from 'node:http2';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { beforeAll, describe, expect, it } from '@jest/globals';
import { Controller, Post, UnauthorizedException, UseGuards } from '@nestjs/common';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { NodeAdapter } from '@nestjs/platform-node';
import { Multipart, MultipartFile } from 'nestjs-multipart';
import { memoryStorage } from 'nestjs-multipart/testing';
import { scratchDir, startApp } from '../support/app.js';
import { bytes, encode, file, FORM_DATA, MB } from '../support/body.js';
import { startNginx } from '../support/nginx.js';
import { sectionOf, startExample } from '../support/recipes.js';
import { startTusApp, tusClient } from '../support/tus-app.js';
import { ODD_KEYS, SECRET, startUrlsApp } from '../support/urls-contract.js';

const TRIES = 50;
const HEADING = 'Large files behind nginx';
const RECIPE = /```nginx\n([^]*?)```/.exec(sectionOf('recipes.md', HEADING))![1]!;

const refusing = {
  canActivate() {
    throw new UnauthorizedException();
  },
};

@Controller()
class VideosController {
  @Post('videos')
  @UseGuards(refusing)
  @Multipart({ limits: { maxFileSize: '2gb', maxRequestSize: '2gb' } })
  video(@MultipartFile('video') _video: MultipartFile) {}
}

const video = join(scratchDir(), 'video');
writeFileSync(video, bytes(20 * MB));

async function withCurl(port: number, version: string) {
  const options = ['-s', '--noproxy', '*', '-H', 'Expect:', '-w', ' %{http_code}', version];
  const form = ['-F', `video=@${video}`, `http://127.0.0.1:${port}/videos`];
  const curl = promisify(execFile)('curl', [...options, ...form]);
  const { stdout, code = '' } = await curl.catch((error) => error);
  return `${stdout}${code}`;
}

async function overHttp2(port: number) {
  const session = connect(`http://127.0.0.1:${port}`, { maxSessionMemory: 100 });
  const headers = { ':method': 'POST', ':path': '/videos', 'content-type': FORM_DATA };
  const stream = session.request(headers);
  stream.on('error', () => undefined).end(encode([file('video', 20 * MB)]));
  const [{ ':status': status }] = await once(stream, 'response');
  const [body] = await once(stream, 'data');
  session.destroy();
  return `${body} ${status}`;
}

async function expectRefusals(upload: () => Promise<string>) {
  const answers = [];
  for (let count = 0; count < TRIES; count++) answers.push(await upload());
  expect(answers).toEqual(Array(TRIES).fill(expect.stringMatching(/Unauthorized.* 401$/)));
}

describe.each([
  ['Express', undefined],
  ['Fastify', new FastifyAdapter()],
  ['NodeAdapter', new NodeAdapter()],
])("%s behind nginx, with the recipe's configuration", (_title, httpAdapter) => {
  let ports: { http1: number; http2: number };

  beforeAll(async () => {
    const app = await startApp({ controllers: [VideosController], httpAdapter });
    ports = await startNginx(RECIPE.replace(':3000', `:${app.port}`));
  });

  it("a guard's 401 for 20 MB arrives over HTTP/1.1", () =>
    expectRefusals(() => withCurl(ports.http1, '--http1.1')));

  // Not with curl: 7.88 loses any early answer of nginx's over HTTP/2, even that of `return 401`.
  it('and over HTTP/2', () => expectRefusals(() => overHttp2(ports.http2)));
});

it("20 MB reach the recipe's route with its configuration, and not with nginx's own", async () => {
  const { port } = await startExample('recipes.md', HEADING);
  const through = async (config: string) => withCurl((await startNginx(config)).http1, '--http1.1');
  const config = RECIPE.replace(':3000', `:${port}`);
  expect(await through(config)).toMatch(/"key":.* 201$/);
  expect(await through(config.replace(/client_max_body_size.*/, ''))).toMatch(/ 413$/);
});

it("a guard's 401 for 20 MB arrives over Fastify's own HTTP/2", async () => {
  const httpAdapter = new FastifyAdapter({ http2: true });
  const { port } = await startApp({ controllers: [VideosController], httpAdapter });
  await expectRefusals(() => withCurl(port, '--http2-prior-knowledge'));
});

it('a tus upload with long metadata and a long filename resumes behind nginx', async () => {
  const app = await startTusApp(memoryStorage());
  const { http1 } = await startNginx(
    RECIPE.replace(':3000', `:${app.port}`).replace('/videos', '/'),
  );
  const client = tusClient(http1);
  const url = await client.create(9, { filename: '長'.repeat(255), note: 'a'.repeat(3000) });
  expect(await client.offsetOf(url)).toBe(0);
});

it('serves signed URLs through a proxy that swaps one prefix for another', async () => {
  const storage = memoryStorage();
  const { port, urls } = await startUrlsApp({
    options: { storage, urls: { secret: SECRET, route: '/backend/files' } },
    configure: (nest) => nest.setGlobalPrefix('api'),
  });
  const { http1 } = await startNginx(
    `location /backend/ { proxy_pass http://127.0.0.1:${port}/api/; }`,
  );
  for (const key of ODD_KEYS) {
    await storage.put(key, Buffer.from(key));
    const answer = await fetch(`http://127.0.0.1:${http1}${await urls.signed(key)}`);
    expect(await answer.text()).toBe(key);
  }
});
