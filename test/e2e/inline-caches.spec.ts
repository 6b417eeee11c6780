import { spawnSync } from 'node:child_process';
import { beforeAll, expect, it } from '@jest/globals';
import { adapter } from '../support/app.js';
import { ROOT } from '../support/child-app.js';

let printed: { stdout: string; stderr: string };

beforeAll(() => {
  const flags = ['--allow-natives-syntax', '--expose-gc', '--no-warnings'];
  printed = spawnSync(process.execPath, [...flags, 'test/apps/inspected-app.js'], {
    cwd: ROOT,
    env: { ...process.env, ADAPTER: adapter },
    encoding: 'utf8',
  });
});

it('keeps process.nextTick on its fast path through full garbage collections', () => {
  const states = printed.stdout.match(/(?<=InLiteral )[A-Z]+/g);
  expect(new Set(states)).toEqual(new Set(['MONOMORPHIC']));
});

it('lets requests share a hidden class, and responses too', () => {
  expect(JSON.parse(printed.stderr)).toEqual({ shareClasses: true, areLinked: true });
});
