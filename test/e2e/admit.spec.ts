import { describe, expect, it } from '@jest/globals';
import { ForbiddenException } from '@nestjs/common';
import type { FileStorage, FileToAdmit, StagingOptions } from 'nestjs-multipart';
import { memoryStorage } from 'nestjs-multipart/testing';
import { file, MB } from '../support/body.js';
import { startStagingApp } from '../support/staging-app.js';
import { metadataOf, noise, OFFSET_TYPE, startTusApp } from '../support/tus-app.js';
import { withTusJs } from '../support/tus-contract.js';

type Admit = NonNullable<StagingOptions['admit']>;

const FILE = { size: 9, filename: 'a.bin', contentType: 'video/mp4' };
const METADATA = { 'upload-metadata': metadataOf({ filename: 'a.bin', filetype: 'video/mp4' }) };

const startTus = (storage: FileStorage, admit: Admit) =>
  startTusApp(storage, { declaration: { maxSize: MB }, options: { staging: { admit } as any } });

const byTus = (headers: object, body?: Buffer) => async (storage: FileStorage, admit: Admit) =>
  (await startTus(storage, admit)).call('POST', '/uploads', { ...METADATA, ...headers }, body);

describe.each([
  [
    'stage()',
    9,
    async (storage: FileStorage, admit: Admit) =>
      (await startStagingApp({ storage }, { admit })).submit('/stage', [
        file('file', noise(9), 'a.bin', 'video/mp4'),
      ]),
  ],
  [
    'presign()',
    9,
    async (storage: FileStorage, admit: Admit) => {
      storage.stagingArea!.presign = async () => ({ url: 'signed', method: 'PUT', headers: {} });
      return (await startStagingApp({ storage }, { admit })).json('/direct', FILE);
    },
  ],
  ['tus', 9, byTus({ 'upload-length': 9 })],
  ['tus with bytes', 9, byTus({ 'upload-length': 9, 'content-type': OFFSET_TYPE }, noise(9))],
  ['tus with a deferred length', MB, byTus({ 'upload-defer-length': 1 })],
])('staging.admit, for %s,', (_way, size, send) => {
  it('is asked once, before anything is staged', async () => {
    const storage = memoryStorage();
    const calls: unknown[] = [];
    const { status } = await send(storage, async (asked, request: { headers: object }) => {
      calls.push([asked, 'x-user' in request.headers, await storage.stagingArea!.list()]);
    });
    expect([status, calls]).toEqual([201, [[{ ...FILE, size, owner: 'ada' }, true, []]]]);
  });

  it.each([
    ['throws', () => Promise.reject(new ForbiddenException()), 403],
    ['returns false', () => false, 500],
  ])('refuses if it %s', async (_title, admit, status) => {
    const storage = memoryStorage();
    expect((await send(storage, admit)).status).toBe(status);
    expect(await storage.stagingArea!.list()).toEqual([]);
  });
});

it('staging.admit is not asked about chunks, or about a file that the declaration refuses', async () => {
  const sizes: number[] = [];
  const app = await startTus(memoryStorage(), ({ size }: FileToAdmit) => void sizes.push(size));
  await withTusJs(app, noise(9), { overridePatchMethod: true, chunkSize: 2 });
  await app.call('POST', '/uploads', { 'upload-length': 2 * MB });
  expect(sizes).toEqual([9]);
});
