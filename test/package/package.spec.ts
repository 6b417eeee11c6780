import { cpSync, existsSync, readdirSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, it, jest } from '@jest/globals';
import { scratchDir } from '../support/app.js';
import { ROOT } from '../support/child-app.js';
import {
  compile,
  installNode,
  pack,
  pasteReadmeExample,
  project,
  run,
} from '../support/projects.js';

jest.setTimeout(15 * 60_000);

/** A Nest app outside the checkout, compiled against the installed package's own types. */
function consumer(
  source: string,
  library: string,
  nest: number,
  type: string,
  ...more: string[]
): string {
  const directory = project({ type });
  const packages = ['common', 'core', 'platform-express', 'platform-fastify'].map(
    (name) => `@nestjs/${name}@${nest}`,
  );
  run(
    directory,
    'npm',
    'install',
    library,
    ...packages,
    'typescript@6.0',
    '@types/node@20',
    ...more,
  );
  cpSync(join(ROOT, 'test/package', source), directory, { recursive: true });
  if (source === 'consumer') pasteReadmeExample(directory);
  compile(directory);
  return directory;
}

let tarball: string;
const nodes: Record<number, string> = {};

beforeAll(() => {
  tarball = pack();
  nodes[20] = installNode('20.19.0');
  nodes[24] = installNode('24');
});

it('passes publint and are-the-types-wrong', () => {
  expect(run(ROOT, 'npx', 'publint', 'run', '--strict', tarball)).toContain('All good');
  expect(run(ROOT, 'npx', 'attw', tarball)).toContain('No problems found');
});

describe.each([
  [10, 'commonjs'],
  [11, 'commonjs'],
  [12, 'module'],
])('the packed library in a Nest %i %s app with no optional peer', (nest, type) => {
  let app: string;
  beforeAll(() => {
    app = consumer('consumer', tarball, nest, type, ...(nest === 11 ? ['jest@30'] : []));
    const peers = ['class-validator', 'class-transformer', '@nestjs/swagger', '@aws-sdk'];
    expect(peers.filter((name) => existsSync(join(app, 'node_modules', name)))).toEqual([]);
  });

  it.each([20, 24])('takes uploads on Node %i', (major) => {
    expect(run(app, nodes[major]!, 'main.js')).toMatch(
      new RegExp(`^v${major}\\..*: express works, fastify works\\n$`),
    );
  });

  it("runs the README's example", () => {
    expect(run(app, 'node', 'avatars.js')).toMatch(
      /^200 image\/jpeg\n.*MISSING_PART.*as 'avatars'/,
    );
  });

  if (nest !== 11) return;

  it.each([20, 24])("takes uploads under the app's Jest, with no flags, on Node %i", (major) => {
    const test = "it('uploads', () => require('./check.js').check('express'), 60000);";
    writeFileSync(join(app, 'upload.test.js'), test);
    const report = JSON.parse(run(app, nodes[major]!, 'node_modules/jest/bin/jest.js', '--json'));
    expect(report.numPassedTests).toBe(1);
  });
});

describe.each([
  [10, 'commonjs', 7],
  [11, 'commonjs', 11],
  [12, 'module', 12],
])('a Nest %i %s app with a nested DTO', (nest, type, swagger) => {
  let app: string;
  beforeAll(() => {
    const bundlers = nest > 10 ? ['esbuild@0.28', 'webpack@5'] : [];
    app = consumer(
      'nested',
      tarball,
      nest,
      type,
      'class-validator@0.14',
      'class-transformer',
      `@nestjs/swagger@${swagger}`,
      ...bundlers,
    );
  });

  it('takes uploads, and describes them', () => {
    const output = run(app, 'node', 'document.js');
    expect(output).toContain('nested works');
    expect(output).toContain('"items[0][scan]":{"type":"string","format":"binary"');
  });

  if (nest === 10) return;

  it('takes uploads as one file from esbuild, and from webpack', () => {
    const out = scratchDir();
    run(app, 'node', 'bundle.cjs', out);
    const bundles = readdirSync(out);
    expect(bundles.map((name) => name.split('.')[0])).toEqual(['esbuild', 'webpack']);
    for (const bundle of bundles) expect(run(out, 'node', bundle)).toBe('nested works\n');
  });
});

describe('an app in which the library cannot load a peer', () => {
  let app: string;
  beforeAll(() => {
    const more = ['class-validator', 'class-transformer', '@nestjs/swagger@12', 'esbuild@0.28'];
    app = consumer('nested', tarball, 12, 'module', ...more);
  });

  function runWithout(peer: string, script: string): string {
    const [installed, hidden] = [join(app, 'node_modules', peer), join(app, peer)];
    renameSync(installed, hidden);
    try {
      return run(app, 'node', script);
    } finally {
      renameSync(hidden, installed);
    }
  }

  it('does not start if class-validator is only in its bundle', () => {
    const external = ['nestjs-multipart', '@nestjs/*'].map((name) => `--external:${name}`);
    const flags = ['--bundle', '--platform=node', '--format=esm', '--outfile=bundle.js'];
    run(app, 'npx', 'esbuild', 'main.js', ...flags, ...external);
    expect(() => runWithout('class-validator', 'bundle.js')).toThrow(
      /Order has rules of class-validator/,
    );
  });

  it('is warned that a mapped type has lost its files without class-transformer', () => {
    expect(run(app, 'node', 'mapped.js')).toBe('');
    expect(runWithout('class-transformer', 'mapped.js')).toMatch(
      /Picked has none of the file fields/,
    );
  });
});

it('installs from its git repository', () => {
  const app = consumer('consumer', `git+file://${ROOT}`, 12, 'module');
  expect(run(app, 'node', 'main.js')).toContain('express works');
});
