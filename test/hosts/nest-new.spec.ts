import { cpSync, readFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { beforeAll, describe, expect, it, jest } from '@jest/globals';
import { DocumentBuilder } from '@nestjs/swagger';
import { createMultipartDocument } from 'nestjs-multipart/swagger';
import { memoryStorage } from 'nestjs-multipart/testing';
import { eventually, filesIn, scratchDir, startApp } from '../support/app.js';
import { ROOT } from '../support/child-app.js';
import { send } from '../support/http.js';
import {
  edit,
  installNode,
  pack,
  pasteReadmeExample,
  project,
  run,
  runWith,
} from '../support/projects.js';
import { useHost } from './host.js';
import { TicketsController } from './nest-plugin/tickets.controller.js';
import { itKeepsThePromises } from './promises.js';
import { pastePluginApp } from './swagger-plugin.js';

jest.setTimeout(15 * 60_000);

/** Nest's schematics need a newer Node than the library does. */
let node24: string;
let onNode24: { PATH: string };
/** The project as `nest new` makes it, after the README's install line. */
let scaffold: string;

beforeAll(() => {
  node24 = installNode('24');
  onNode24 = { PATH: dirname(node24) + delimiter + process.env.PATH };
  const run24 = runWith(onNode24);
  const home = project({});
  run24(home, 'npm', 'install', '@nestjs/cli@12');
  run24(home, 'npx', 'nest', 'new', 'app', '--package-manager=npm', '--skip-git', '--skip-install');
  scaffold = join(home, 'app');
  const readme = readFileSync(join(ROOT, 'README.md'), 'utf8');
  const [, others] = /^npm install path\/to\/\S+\.tgz (.*)$/m.exec(readme)!;
  run24(scaffold, 'npm', 'install', pack(), ...others!.split(' '));
});

function copyOfScaffold(): string {
  const directory = scratchDir();
  cpSync(scaffold, directory, { recursive: true, verbatimSymlinks: true });
  return directory;
}

describe("the README's example, pasted into a new project,", () => {
  let cwd: string;
  const host = useHost(() => {
    cwd = copyOfScaffold();
    pasteReadmeExample(join(cwd, 'src'));
    return { cwd, command: ['npm', 'start'], env: onNode24 };
  });
  const photo = join(ROOT, 'sample/photos/lake.jpg');
  const curl = (name: string) =>
    JSON.parse(
      run(
        cwd,
        'curl',
        '--noproxy',
        '*',
        `127.0.0.1:${host.port}/avatars`,
        '-F',
        `${name}=@${photo}`,
      ),
    );

  it('takes a photo, and serves it', async () => {
    const { url } = curl('avatar');
    const { status, headers, raw } = await send(host.port, url);
    expect([status, headers['content-type']]).toEqual([200, 'image/jpeg']);
    expect(raw.equals(readFileSync(photo))).toBe(true);
    expect(filesIn(join(cwd, 'uploads'))).toEqual([url.replace('/avatars/', '')]);
  });

  it('refuses a misnamed one as the README shows', () => {
    const [shown] = /\{"statusCode":400[^`]*/.exec(readFileSync(join(ROOT, 'README.md'), 'utf8'))!;
    expect(curl('avatars')).toEqual(JSON.parse(shown));
    expect(host.output).not.toMatch(/(WARN|ERROR) \[Multipart\]/);
  });
});

/** Sorts a document's lists of required names, and drops the defaults, which only the plugin sees. */
function comparable(document: object) {
  return JSON.parse(JSON.stringify(document), (key, value) => {
    if (key === 'default') return undefined;
    return key === 'required' && Array.isArray(value) ? value.sort() : value;
  });
}

describe('under the Swagger CLI plugin', () => {
  let cwd: string;
  beforeAll(() => {
    cwd = copyOfScaffold();
    runWith(onNode24)(cwd, 'npm', 'install', '@nestjs/swagger@12', '@swc/cli', '@swc/core');
  });

  describe.each([
    ['module', 'tsc'],
    ['module', 'swc'],
    ['commonjs', 'tsc'],
    ['commonjs', 'swc'],
  ])('an app of type %s, built by %s,', (type, builder) => {
    const host = useHost(() => {
      pastePluginApp(cwd, type, builder);
      runWith(onNode24)(cwd, 'npm', 'run', 'build');
      return { cwd, command: [node24, 'dist/main.js'] };
    });

    it('takes a file in a DTO', async () => {
      const body = new FormData();
      body.set('title', 'Broken');
      body.set('screenshot', new File(['pixels'], 'a.txt'));
      const url = `http://127.0.0.1:${host.port}/tickets`;
      const answer = await (await fetch(url, { method: 'POST', body })).json();
      expect(answer).toEqual({ title: 'Broken', key: filesIn(host.directory)[0] });
    });

    const getDocument = async () => JSON.parse((await send(host.port, '/api-json')).raw.toString());

    it('describes its routes and their DTOs as without the plugin', async () => {
      const options = { storage: memoryStorage() };
      const { nest } = await startApp({ controllers: [TicketsController], options });
      const without = comparable(
        await createMultipartDocument(nest, new DocumentBuilder().build()),
      );
      const { paths, components } = comparable(await getDocument());
      const { schemas } = components;
      expect(paths).toMatchObject(without.paths);
      expect(schemas).toMatchObject(without.components.schemas);
      expect(paths['/tickets/claim']).toEqual(without.paths['/tickets/claim']);
      expect(schemas.ClaimDto.required).toEqual(['is_urgent', 'items', 'priority', 'years']);
    });

    it('has a document with a DTO of all our types', async () => {
      const { properties } = (await getDocument()).components.schemas.EveryTypeDto;
      expect(properties).toHaveProperty('aStoredMultipartFile');
      expect(properties.aFileReferenceDto).toEqual({
        $ref: '#/components/schemas/FileReferenceDto',
      });
    });
  });
});

describe('the app of promises', () => {
  let cwd: string;
  beforeAll(() => {
    cwd = copyOfScaffold();
    const run24 = runWith(onNode24);
    const nest = ['swagger', 'mapped-types', 'platform-fastify', 'platform-node'].map(
      (name) => `@nestjs/${name}@12`,
    );
    const others = ['nestjs-zod@5', 'zod@4', '@sentry/nestjs@11', 'esbuild@0.28'];
    // nestjs-zod does not declare Nest 12 yet.
    run24(cwd, 'npm', 'install', '--legacy-peer-deps', ...nest, ...others);
    for (const folder of ['app', 'nest-12'])
      cpSync(join(ROOT, 'test/hosts', folder), join(cwd, 'src'), { recursive: true });
    edit(join(cwd, 'src/app.module.ts'), [
      [/^/, "import { PromisesModule } from './promises.module.js';\n"],
      [/imports: \[/, '$&PromisesModule,'],
    ]);
    edit(join(cwd, 'src/main.ts'), [
      [/^/, "import { prepare } from './promises.module.js';\n"],
      [/await app\.listen/, 'await prepare(app);\n$&'],
    ]);
    run24(cwd, 'npm', 'run', 'build');
  });

  describe('in a new project with its instrument, on Node 24,', () => {
    const env = { OBSERVE_APP_KEY: 'key', OBSERVE_APP_SECRET: 'secret' };
    const host = useHost(() => ({ cwd, command: [node24, 'dist/main.js'], env }));
    itKeepsThePromises(host);

    it('was traced', () =>
      eventually(() => expect(host.telemetry).toContain('PromisesController')));
  });

  describe('under Sentry', () => {
    const command = ['node', '--import', './dist/sentry.instrument.js', 'dist/sentry.js'];
    const host = useHost(() => ({ cwd, command }));
    itKeepsThePromises(host);

    it('had its handlers wrapped', () =>
      eventually(() => expect(host.telemetry).toMatch(/"nestjs\.type":[^}]*"handler"/)));
  });

  describe.each([20, 24])('as a minified bundle, on Node %i,', (major) => {
    const host = useHost(() => {
      const external = [
        'class-validator',
        'class-transformer',
        '@nestjs/microservices',
        '@nestjs/websockets',
        '@fastify/static',
      ];
      const flags = [
        ...['--bundle', '--minify', '--platform=node', '--format=esm', '--outfile=bundle.js'],
        // Express is CommonJS, and needs require() in an ESM bundle.
        "--banner:js=const require = process.getBuiltinModule('module').createRequire(import.meta.url);",
        ...external.map((name) => `--external:${name}`),
      ];
      run(cwd, 'npx', 'esbuild', 'dist/plain.js', ...flags);
      return { cwd, command: [major === 24 ? node24 : 'node', 'bundle.js'] };
    });
    itKeepsThePromises(host, [/OpenAPI.*--keep-names/]);
  });

  describe('as the second app of its process, on Fastify,', () => {
    itKeepsThePromises(useHost(() => ({ cwd, command: ['node', 'dist/second-app.js'] })));
  });

  describe('on NodeAdapter', () => {
    itKeepsThePromises(useHost(() => ({ cwd, command: ['node', 'dist/node-adapter.js'] })));
  });

  describe('in a testing module with overrides', () => {
    itKeepsThePromises(useHost(() => ({ cwd, command: ['node', 'dist/testing-module.js'] })));
  });
});
