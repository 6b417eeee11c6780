import { mkdtempSync, readdirSync, readlinkSync, rmSync, existsSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { afterAll, afterEach, beforeAll, expect } from '@jest/globals';
import { Module, type INestApplication, type ModuleMetadata } from '@nestjs/common';
import { NestFactory, type AbstractHttpAdapter } from '@nestjs/core';
import { MultipartModule, type MultipartOptions } from 'nestjs-multipart';
import { ActiveUploads } from '../../lib/upload/active-uploads.js';
import { adapter } from './adapter.js';
import { encode, type Part } from './body.js';
import { send, type Answer, type SendOptions } from './http.js';

export interface AppSetup extends ModuleMetadata {
  options?: MultipartOptions;
  /** In place of `MultipartModule.forRoot(options)`. */
  modules?: (tempDir: string) => ModuleMetadata['imports'];
  configure?: (app: any) => unknown;
  adapterOptions?: object;
  /** In place of the one that the suite runs on. */
  httpAdapter?: AbstractHttpAdapter;
  /** For `NestFactory.create`. */
  appOptions?: object;
}

export interface TestApp {
  nest: INestApplication;
  port: number;
  tempDir: string;
  logs: string[];
  post(path: string, parts: Part[], options?: SendOptions): Promise<Answer>;
  send(path: string, options?: SendOptions): Promise<Answer>;
  tempFiles(): string[];
  /** What all requests hold of the shared memory, and of `maxConcurrentUploads`. */
  budgets(): { memory: number; places: number };
  /** Waits until no temp file and no descriptor of one is left. */
  expectClean(): Promise<void>;
  close(): Promise<void>;
}

export function scratchDir(parent = tmpdir()): string {
  const directory = mkdtempSync(join(parent, 'multipart-test-'));
  scratchDirs.push(directory);
  return directory;
}

const scratchDirs: string[] = [];
const runningApps = new Set<TestApp>();

export function filesIn(directory: string): string[] {
  return existsSync(directory)
    ? (readdirSync(directory, { recursive: true }) as string[]).sort()
    : [];
}

export function descriptorsIn(...directories: string[]): string[] {
  if (!existsSync('/proc/self/fd')) return [];
  return readdirSync('/proc/self/fd').flatMap((fd) => {
    try {
      const path = readlinkSync(`/proc/self/fd/${fd}`);
      return directories.some((directory) => path.startsWith(directory)) ? path : [];
    } catch {
      return [];
    }
  });
}

/** Retries an assertion about something that happens after the response. */
export async function eventually(assertion: () => unknown): Promise<void> {
  for (let attempt = 0; attempt < 1000; attempt++) {
    try {
      return void (await assertion());
    } catch {
      await setTimeout(10);
    }
  }
  await assertion();
}

/** Takes all folders at once, since a spec can have a hundred apps, each with descriptors to read. */
function expectEmpty(...directories: string[]): Promise<void> {
  return eventually(() =>
    expect([...directories.flatMap(filesIn), ...descriptorsIn(...directories)]).toEqual([]),
  );
}

export async function createAdapter(options?: object) {
  if (adapter === 'express') return new (await import('@nestjs/platform-express')).ExpressAdapter();
  if (adapter === 'node') return new (await import('@nestjs/platform-node')).NodeAdapter(options);
  return new (await import('@nestjs/platform-fastify')).FastifyAdapter(options as any);
}

export async function startApp(setup: AppSetup): Promise<TestApp> {
  const { options, modules, configure, adapterOptions, httpAdapter, appOptions, ...rest } = setup;
  const { imports = [], ...metadata } = rest;
  const tempDir = scratchDir();
  // A low threshold lets small bodies reach the temp files. memory.spec.ts tests the defaults.
  const ours = modules?.(tempDir) ?? [
    MultipartModule.forRoot({ tempDir, maxInMemorySize: '1mb', ...options }),
  ];
  @Module({ ...metadata, imports: [...ours, ...imports] })
  class TestModule {}

  const logs: string[] = [];
  const record = (level: string) => (message: unknown) => void logs.push(`${level} ${message}`);
  const logger = { log() {}, error: record('error'), warn: record('warn'), debug: record('debug') };
  const platform = httpAdapter ?? (await createAdapter(adapterOptions));
  const nest = await NestFactory.create(TestModule, platform, {
    logger,
    abortOnError: false,
    ...appOptions,
  });
  await configure?.(nest);
  await nest.listen(0, '127.0.0.1');
  const { port } = nest.getHttpServer().address() as { port: number };

  const app: TestApp = {
    nest,
    port,
    tempDir,
    logs,
    send: (path, options) => send(port, path, options),
    post: (path, parts, options) => send(port, path, { body: encode(parts), ...options }),
    tempFiles: () => filesIn(tempDir),
    expectClean: () => expectEmpty(tempDir),
    budgets() {
      const shared =
        ours.length > 0 ? nest.get(ActiveUploads, { strict: false }).shared : undefined;
      return { memory: shared?.memory.used ?? 0, places: shared?.places.used ?? 0 };
    },
    async close() {
      if (!runningApps.delete(app)) return;
      const closing = nest.close();
      const timer = setInterval(() => nest.getHttpServer().closeIdleConnections?.(), 10);
      await closing.finally(() => clearInterval(timer));
    },
  };
  runningApps.add(app);
  return app;
}

/** One app for all the tests of a block. */
export function useApp(setup: AppSetup | (() => AppSetup)): TestApp {
  const app = {} as TestApp;
  beforeAll(async () => {
    Object.assign(app, await startApp(typeof setup === 'function' ? setup() : setup));
  });
  afterAll(() => app.close?.());
  return app;
}

// Every test of every suite also proves that it left nothing behind.
afterEach(async () => {
  const apps = [...runningApps];
  await expectEmpty(...apps.map(({ tempDir }) => tempDir));
  await eventually(() => {
    const held = apps.map((app) => app.budgets());
    expect(held.filter(({ memory, places }) => memory !== 0 || places !== 0)).toEqual([]);
  });
});

afterAll(async () => {
  for (const app of runningApps) await app.close();
  for (const directory of scratchDirs) rmSync(directory, { recursive: true, force: true });
});
