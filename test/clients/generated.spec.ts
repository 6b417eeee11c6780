import { execFile } from 'node:child_process';
import { copyFileSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { beforeAll, beforeEach, describe, expect, it, jest } from '@jest/globals';
import { StagedUploads } from 'nestjs-multipart';
import { createUploadToken } from 'nestjs-multipart/testing';
import { scratchDir, useApp } from '../support/app.js';
import { ROOT } from '../support/child-app.js';
import { documentedApp, documentOf } from '../support/documented-app.js';
import { installNode, project, run as runIn } from '../support/projects.js';
import { sectionOf } from '../support/recipes.js';

jest.setTimeout(180_000);

const app = useApp(documentedApp);
const env = { ...process.env, REDOCLY_TELEMETRY: 'off', REDOCLY_SUPPRESS_UPDATE_NOTICE: 'true' };

const ANSWERS = {
  files: { cover: 'c', photos: ['1', '2'] },
  parts: {
    meta: { title: 'a' },
    metas: [{ title: 'b' }, { title: 'c' }],
    counts: [1],
    untyped: ['1', '2'],
    sizes: { width: 1, note: null },
  },
  claim: {
    urgent: false,
    tags: ['a'],
    meta: { title: 'a' },
    signature: 's',
    items: [
      { quantity: 1, scan: '0' },
      { quantity: 2, scan: '1' },
    ],
  },
  schema: { width: 1.5, scan: 's' },
  note: { title: 'a', photos: ['staged'] },
  staged: ['1', 'staged'],
  body: { tags: ['a'], count: 2, place: { city: 'Oslo' }, scan: 's' },
  title: { title: 'a', scan: 's' },
  form: ['any'],
  stream: ['a', 'v'],
  raw: ['s', 's'],
  download: 'content',
};

const codeUnder = (heading: string) =>
  [...sectionOf('openapi.md', heading).matchAll(/^```\w+\n([^]*?)^```/gm)].map(([, code]) => code);

/** orval needs a newer Node than the library does, so it is installed apart. */
let orval: { node: string; script: string };
beforeAll(() => {
  const home = project({});
  runIn(home, 'npm', 'install', 'orval@8');
  orval = { node: installNode('24'), script: join(home, 'node_modules/.bin/orval') };
});

describe.each(['3.0.0', '3.1.0'])('an OpenAPI %s document', (version) => {
  let cwd: string;
  const run = (command: string, ...args: string[]) =>
    promisify(execFile)(command, args, { cwd, env }).catch(({ message, stdout }) => {
      throw new Error(`${message}\n${stdout}`);
    });
  const tool = (line: string) => {
    const [name, ...args] = line.split(' ');
    return run(join(ROOT, 'node_modules/.bin', name!), ...args);
  };

  function compile(calls: string) {
    copyFileSync(join(ROOT, 'test/clients', calls), join(cwd, 'calls.ts'));
    return tool(
      'tsc calls.ts --ignoreConfig --strict --skipLibCheck --module nodenext --target es2022 --types node',
    );
  }

  beforeAll(() => {
    // Inside the checkout, where the clients find axios.
    mkdirSync(join(ROOT, '.tmp'), { recursive: true });
    cwd = scratchDir(join(ROOT, '.tmp'));
    writeFileSync(join(cwd, 'package.json'), '{}');
  });

  const save = (document: object) =>
    writeFileSync(join(cwd, 'openapi.json'), JSON.stringify(document));
  beforeEach(async () => save(await documentOf(app.nest, version)));

  it('passes Redocly', async () => {
    const { stdout } = await tool('redocly lint --extends spec --format json openapi.json');
    expect(JSON.parse(stdout).problems).toEqual([]);
  });

  it('gives hey-api and swagger-typescript-api clients whose calls succeed', async () => {
    await tool('openapi-ts --input ./openapi.json --output hey');
    await tool('swagger-typescript-api generate --path openapi.json --axios');
    await compile('generated-calls.ts');
    const staged = app.nest.get(StagedUploads);
    const tokens = await Promise.all(
      [1, 2, 3, 4].map(() => createUploadToken(staged, 'ada', { originalFilename: 'staged' })),
    );
    const { stdout } = await run(
      process.execPath,
      'calls.js',
      `http://127.0.0.1:${app.port}`,
      ...tokens,
    );
    expect(JSON.parse(stdout)).toEqual([ANSWERS, ANSWERS]);
  });

  it("gives an openapi-fetch client whose calls succeed, with the manual's recipe", async () => {
    const [script, serializer] = codeUnder('openapi-fetch');
    writeFileSync(join(cwd, 'generate.mjs'), script!);
    writeFileSync(join(cwd, 'as-form.ts'), `export ${serializer}`);
    await run(process.execPath, 'generate.mjs');
    await compile('openapi-fetch-calls.ts');
    const { stdout } = await run(process.execPath, 'calls.js', `http://127.0.0.1:${app.port}`);
    const { files, claim, raw } = ANSWERS;
    expect(JSON.parse(stdout)).toEqual([files, claim, raw, ['b.json', 's'], '1.0']);
  });

  it("gives an orval client whose calls succeed, with the manual's settings", async () => {
    const document = await documentOf(app.nest, version);
    // This route has a list with no `type`, for which orval's client does not compile.
    delete document.paths['/parts'];
    save(document);
    const baseUrl = `baseUrl: 'http://127.0.0.1:${app.port}', `;
    const config = codeUnder('orval')[0]!.replace('target:', `${baseUrl}$&`);
    writeFileSync(join(cwd, 'orval.config.mjs'), config);
    await run(orval.node, orval.script);
    await compile('orval-calls.ts');
    const staged = app.nest.get(StagedUploads);
    const token = await createUploadToken(staged, 'ada', { originalFilename: 'staged' });
    expect(JSON.parse((await run(process.execPath, 'calls.js', token)).stdout)).toEqual([
      ANSWERS.files,
      { year: 2026, cover: 'c' },
      ANSWERS.note,
      { title: 'a', photos: ['1'] },
      ANSWERS.raw,
    ]);
  });
});
