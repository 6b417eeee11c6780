import { expect, it, jest } from '@jest/globals';
import { ROOT } from '../support/child-app.js';
import { run } from '../support/projects.js';
import { consumer } from './install.js';

jest.setTimeout(15 * 60_000);

it('installs from its git repository', () => {
  const app = consumer('consumer', `git+file://${ROOT}`, 12, 'module');
  expect(run(app, 'node', 'main.js')).toContain('express works');
});
