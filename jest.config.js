import { availableParallelism } from 'node:os';

const base = {
  testEnvironment: 'node',
  extensionsToTreatAsEsm: ['.ts'],
  transform: { '\\.c?ts$': ['ts-jest', { useESM: true }] },
  moduleNameMapper: {
    '^(@fastify/)?(middie|light-my-request)$': '<rootDir>/test/support/native/$2.cjs',
    '^nestjs-multipart$': '<rootDir>/lib/index.ts',
    '^nestjs-multipart/(\\w+)$': '<rootDir>/lib/features/$1/index.ts',
    '^(\\.{1,2}/.*require-esm)\\.cjs$': '$1.cts',
    '^(\\.{1,2}/.*)\\.js$': '$1',
  },
  modulePathIgnorePatterns: ['<rootDir>/dist', '<rootDir>/.tmp'],
};

const project = (displayName, folder, adapter = 'express') => ({
  ...base,
  displayName,
  testMatch: [`<rootDir>/test/${folder}/*.spec.ts`],
  globals: { ADAPTER: adapter },
});

// SUITE picks a suite that needs more than npm provides; see the scripts in package.json.
const { SUITE } = process.env;

export default {
  testTimeout: 60_000,
  // One more than there are cores, since tests also wait for timers and child processes.
  maxWorkers: Math.min(availableParallelism() + 1, 8),
  workerIdleMemoryLimit: '1500MB',
  projects: SUITE
    ? [project(SUITE, SUITE)]
    : [
        project('unit', 'unit'),
        project('sample', 'sample'),
        project('express', 'e2e'),
        project('fastify', 'e2e', 'fastify'),
      ],
};
