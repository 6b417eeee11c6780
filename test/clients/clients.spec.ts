import { execFile } from 'node:child_process';
import { createReadStream, readFileSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { promisify } from 'node:util';
import { describe, expect, it } from '@jest/globals';
import { Controller, Post } from '@nestjs/common';
import axios from 'axios';
import { MultipartFile, MultipartFiles, RequestPart } from 'nestjs-multipart';
import { scratchDir, startApp, useApp } from '../support/app.js';
import { bytes, MB, sha256 } from '../support/body.js';
import { ROOT } from '../support/child-app.js';
import { controllerOf, type Parameter } from '../support/forms.js';

@Controller()
class ClientsController {
  @Post()
  async upload(
    @RequestPart('título') title: string,
    @RequestPart('meta') meta: object,
    @MultipartFiles('files', { maxSize: '3mb' }) files: MultipartFile[],
  ) {
    const described = files.map(async (file) => [
      file.originalFilename,
      sha256(await file.bytes()),
    ]);
    return { title, meta, files: await Promise.all(described) };
  }
}

const app = useApp({ controllers: [ClientsController] });
const [TITLE, META] = ['größe 你好', '{"title":"é"}'];

function make(name: string, size: number) {
  const path = join(scratchDir(), name);
  writeFileSync(path, bytes(size));
  return path;
}

async function run(command: string, ...args: string[]) {
  const options = { cwd: join(ROOT, 'test/clients'), env: { ...process.env, LC_ALL: 'C.UTF-8' } };
  return JSON.parse((await promisify(execFile)(command, args, options)).stdout);
}

const JARS = process.env.JARS ?? '/usr/share/java';
const java = (source: string, jars: string[]) => (url: string, paths: string[]) =>
  run('java', '-cp', jars.map((jar) => join(JARS, `${jar}.jar`)).join(':'), source, url, ...paths);

const CLIENTS: Record<string, (url: string, paths: string[]) => Promise<unknown>> = {
  curl: (url, paths) =>
    run(
      'curl',
      '-s',
      '--noproxy',
      '*',
      url,
      '-F',
      `título=${TITLE}`,
      '-F',
      `meta=${META};type=application/json`,
      ...paths.flatMap((path) => ['-F', `files=@${path}`]),
    ),
  async fetch(url, paths) {
    const body = new FormData();
    body.append('título', TITLE);
    body.append('meta', new Blob([META], { type: 'application/json' }));
    for (const path of paths) body.append('files', new Blob([readFileSync(path)]), basename(path));
    return (await fetch(url, { method: 'POST', body })).json();
  },
  async axios(url, paths) {
    const form = { título: TITLE, meta: META, files: paths.map((path) => createReadStream(path)) };
    return (await axios.postForm(url, form, { proxy: false, validateStatus: null })).data;
  },
  // Debian's own Python, which sees Debian's python3-requests.
  requests: (url, paths) =>
    run(process.env.PYTHON ?? '/usr/bin/python3', 'upload.py', url, ...paths),
  OkHttp: java('OkHttpUpload.java', ['okhttp', 'okio']),
  'Apache HttpClient': java('ApacheUpload.java', [
    'httpclient',
    'httpcore',
    'httpmime',
    'commons-logging',
    'commons-codec',
  ]),
};

describe.each(Object.entries(CLIENTS))('%s', (_name, upload) => {
  const url = () => `http://127.0.0.1:${app.port}/`;
  const name = '履歴書 "é" 100% 📄.pdf';

  it('uploads non-ASCII names, an empty file and a JSON part', async () => {
    expect(await upload(url(), [make(name, 2 * MB), make('пусто.txt', 0)])).toEqual({
      title: TITLE,
      meta: { title: 'é' },
      files: [
        [name, sha256(bytes(2 * MB))],
        ['пусто.txt', sha256('')],
      ],
    });
  });

  it('gets its 413 when 16 MB over the limit', async () => {
    expect(await upload(url(), [make('big', 19 * MB), make('empty', 0)])).toMatchObject({
      code: 'FILE_TOO_LARGE',
    });
  });
});

it('reads the UTF-8 that Apache HttpClient 5 sends in an ISO-8859-1 request', async () => {
  const parameters: Parameter[] = [
    [RequestPart('title'), String],
    [RequestPart('meta')],
    [MultipartFile('rows', { transform: (file: MultipartFile) => file.text() })],
  ];
  const { port } = await startApp({ controllers: [controllerOf(parameters)] });
  const paths = [META, 'é,你好'].map((content) => {
    const path = join(scratchDir(), 'file');
    writeFileSync(path, content);
    return path;
  });
  const upload = java('Apache5Upload.java', [
    'httpclient5',
    'httpcore5',
    'httpcore5-h2',
    'slf4j-api',
    'slf4j-nop',
  ]);
  expect(await upload(`http://127.0.0.1:${port}/`, paths)).toEqual([
    'größe',
    { title: 'é' },
    'é,你好',
  ]);
});
