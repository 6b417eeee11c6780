import { spawnSync } from 'node:child_process';
import { expect, it } from '@jest/globals';
import { adapter } from '../support/app.js';
import { ROOT } from '../support/child-app.js';

function inspectApp() {
  const flags = ['--allow-natives-syntax', '--expose-gc', '--no-warnings'];
  return spawnSync(process.execPath, [...flags, 'test/apps/inspected-app.js'], {
    cwd: ROOT,
    env: { ...process.env, ADAPTER: adapter },
    encoding: 'utf8',
  });
}

it('keeps process.nextTick on its fast path through full garbage collections', () => {
  const states = inspectApp().stdout.match(/(?<=InLiteral )[A-Z]+/g);
  expect(new Set(states)).toEqual(new Set(['MONOMORPHIC']));
});

it('lets requests share a hidden class, and responses too', () => {
  // In about one process of twenty, V8 does not share them. Without our change, it never does.
  let found = JSON.parse(inspectApp().stderr);
  for (let tries = 1; tries < 5 && found.areLinked && !found.shareClasses; tries++)
    found = JSON.parse(inspectApp().stderr);
  expect(found).toEqual({ shareClasses: true, areLinked: true });
});
