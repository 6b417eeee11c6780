import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, it, jest } from '@jest/globals';
import { ROOT } from '../support/child-app.js';
import { installNode, pack, run } from '../support/projects.js';
import { consumer } from './install.js';

jest.setTimeout(15 * 60_000);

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

it('has under 100 files, since each module adds to a cold start', () => {
  expect(run(ROOT, 'tar', 'tzf', tarball).trim().split('\n').length).toBeLessThan(100);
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

  it('shares its classes between entry points', () => {
    const load = type === 'module' ? 'await import' : 'require';
    const program = `
      const { FileNotFoundException } = ${load}('nestjs-multipart');
      const { memoryStorage } = ${load}('nestjs-multipart/testing');
      memoryStorage().open('absent').catch((error) => {
        console.log(error.constructor.name, error instanceof FileNotFoundException);
      });`;
    const printed = run(app, 'node', `--input-type=${type}`, '-e', program);
    expect(printed).toBe('FileNotFoundException true\n');
  });

  if (nest !== 11) return;

  it.each([20, 24])("takes uploads under the app's Jest, with no flags, on Node %i", (major) => {
    const test = "it('uploads', () => require('./check.js').check('express'), 60000);";
    writeFileSync(join(app, 'upload.test.js'), test);
    const report = JSON.parse(run(app, nodes[major]!, 'node_modules/jest/bin/jest.js', '--json'));
    expect(report.numPassedTests).toBe(1);
  });
});
