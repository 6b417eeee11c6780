import { readdirSync, readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';

// The scripts in package.json set these.
const { SUITE, ADAPTERS, S3_TESTS } = process.env;

const base = {
  testEnvironment: 'node',
  extensionsToTreatAsEsm: ['.ts'],
  transform: { '\\.c?ts$': ['ts-jest', { useESM: true }] },
  moduleNameMapper: {
    '^(@fastify/)?(middie|light-my-request)$': '<rootDir>/test/support/native/$2.cjs',
    '^nestjs-multipart$': '<rootDir>/lib/index.ts',
    '^nestjs-multipart/(\\w+)$': '<rootDir>/lib/features/$1/index.ts',
    '^(\\.{1,2}/.*require-late)\\.cjs$': '$1.cts',
    '^(\\.{1,2}/.*)\\.js$': '$1',
  },
  modulePathIgnorePatterns: ['<rootDir>/dist', '<rootDir>/.tmp'],
  testPathIgnorePatterns: S3_TESTS === 'real' ? [] : ['\\.real\\.spec\\.ts$'],
};

const E2E = new URL('test/e2e/', import.meta.url);

/**
 * Specs that run on every adapter, although they do not branch on it. Each adapter has its own way
 * with sockets, responses and shutdown.
 */
const ABOUT_THE_PLATFORM = [
  'download.spec.ts',
  'early-refusals.spec.ts',
  'lifecycle.spec.ts',
  'limits.spec.ts',
  'raw.spec.ts',
  'shutdown-order.spec.ts',
  'stream.spec.ts',
];

const e2e = readdirSync(E2E).filter((name) => name.endsWith('.spec.ts'));
const missing = ABOUT_THE_PLATFORM.filter((name) => !e2e.includes(name));
if (missing.length > 0) throw new Error(`test/e2e has no ${missing.join(' or ')}`);

const isNeutral = (name) =>
  !ABOUT_THE_PLATFORM.includes(name) &&
  !readFileSync(new URL(name, E2E), 'utf8').includes('/support/adapter.js');

const project = (displayName, specs, adapter = 'express') => ({
  ...base,
  displayName,
  testMatch: specs.map((spec) => `<rootDir>/test/${spec}`),
  globals: { ADAPTER: adapter },
});

function e2eOn(adapter, names) {
  const specs = names.map((name) => `e2e/${name}`);
  return project(adapter, specs, adapter);
}

const OTHER_ADAPTERS = ['fastify', 'node'];

function projects() {
  if (OTHER_ADAPTERS.includes(SUITE)) return [e2eOn(SUITE, e2e.filter(isNeutral))];
  if (SUITE) return [project(SUITE, [`${SUITE}/*.spec.ts`])];
  const onOthers = e2e.filter((name) => ADAPTERS === 'all' || !isNeutral(name));
  return [
    // One project for three folders, since each project compiles lib/ anew.
    project('express', ['{e2e,sample,unit}/*.spec.ts']),
    ...OTHER_ADAPTERS.map((adapter) => e2eOn(adapter, onOthers)),
  ];
}

export default {
  testTimeout: 60_000,
  // One more than there are cores, since tests also wait for timers and child processes.
  maxWorkers: Math.min(availableParallelism() + 1, 8),
  workerIdleMemoryLimit: '1500MB',
  projects: projects(),
};
