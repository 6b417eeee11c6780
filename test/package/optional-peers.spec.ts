import { readdirSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, it, jest } from '@jest/globals';
import { scratchDir } from '../support/app.js';
import { pack, run } from '../support/projects.js';
import { consumer } from './install.js';

jest.setTimeout(15 * 60_000);

let tarball: string;
beforeAll(() => {
  tarball = pack();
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
