import { randomUUID } from 'node:crypto';
import { statSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, expect, it, jest } from '@jest/globals';
import { diskStorage } from 'nestjs-multipart';
import { eventually, filesIn, scratchDir, startApp } from '../support/app.js';
import { encode, file, MB } from '../support/body.js';
import { EchoController } from '../support/echo.js';
import { RawClient } from '../support/http.js';

const HOUR = 60 * 60 * 1000;

afterEach(() => void jest.restoreAllMocks());

/** Starts an app, and returns a function that runs its hourly job. */
async function startWithClock(options: object) {
  const setInterval = jest.spyOn(globalThis, 'setInterval');
  const app = await startApp({ controllers: [EchoController], options });
  const [hourly] = setInterval.mock.calls.find(([, delay]) => delay === HOUR)!;
  return { app, hourly: hourly as () => void };
}

function passHours(hours: number) {
  const then = Date.now() + hours * HOUR;
  return jest.spyOn(Date, 'now').mockReturnValue(then);
}

it.each([
  ['the temp folder', (directory: string) => ({ tempDir: directory })],
  ['a disk storage', (directory: string) => ({ storage: diskStorage({ directory }) })],
])("removes another host's temp file from %s after a day, and no sooner", async (_place, at) => {
  const directory = scratchDir();
  const orphan = `.nestjs-multipart-temp-00000000-1-${randomUUID()}`;
  for (const name of [orphan, 'a-stored-file']) writeFileSync(join(directory, name), '');

  passHours(23);
  const { hourly } = await startWithClock(at(directory));
  expect(filesIn(directory)).toEqual([orphan, 'a-stored-file']);

  passHours(2);
  hourly();
  await eventually(() => expect(filesIn(directory)).toEqual(['a-stored-file']));
});

it('touches its own temp files every hour', async () => {
  const { app, hourly } = await startWithClock({ maxInMemorySize: 0 });
  const body = encode([file('f', 2 * MB)]);
  const client = await RawClient.post(app.port, '/sizes', body.length);
  await client.write(body.subarray(0, MB));
  await eventually(() => expect(app.tempFiles()).toHaveLength(1));
  const path = join(app.tempDir, app.tempFiles()[0]!);
  // A write would not renew the time of last access.
  utimesSync(path, 0, 0);

  passHours(25);
  hourly();
  await eventually(() => expect(statSync(path).atimeMs).toBeGreaterThan(0));
  await client.write(body.subarray(MB));
  expect((await client.answer()).body).toEqual([2 * MB]);
});
