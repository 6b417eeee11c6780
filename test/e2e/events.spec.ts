import { afterEach, beforeEach, expect, it } from '@jest/globals';
import { Controller, Post } from '@nestjs/common';
import { MultipartEvents, MultipartFile } from 'nestjs-multipart';
import { filter, map, Subscription } from 'rxjs';
import { eventually, startApp, useApp } from '../support/app.js';
import { encode, field, file, MB } from '../support/body.js';

@Controller()
class EventsController {
  @Post() upload(@MultipartFile('f') upload: MultipartFile) {
    if (upload.isEmpty) throw new Error('handler');
  }
}

const app = useApp({ controllers: [EventsController], options: { logFiles: true } });
let events: any[];
let subscriptions: Subscription;

beforeEach(() => {
  events = [];
  subscriptions = app.nest.get(MultipartEvents).subscribe((event) => events.push(event));
});
afterEach(() => subscriptions.unsubscribe());

it('reports an upload from start to end, with progress throttled', async () => {
  const body = encode([field('a', '1'), file('f', 20 * MB, 'é.bin')]);
  const total = body.length;
  await app.send('/', { body });
  await eventually(() => expect(events.at(-1).type).toBe('completed'));

  const progress = events.filter(({ type }) => type === 'progress');
  expect(events.filter((event) => !progress.includes(event))).toMatchObject([
    { type: 'started', total, route: 'EventsController.upload' },
    { type: 'file', part: 'f', filename: 'é.bin', size: 20 * MB },
    { type: 'completed', bytesRead: total, duration: expect.any(Number) },
  ]);
  expect(progress.at(-1)).toMatchObject({ bytesRead: total, total, part: 'f' });
  expect(progress.length).toBeLessThanOrEqual(events.at(-1).duration / 100 + 2);
  expect(new Set(events.map(({ id }) => id)).size).toBe(1);
});

it.each([
  [[], 'MISSING_PART'],
  [[file('f', 26 * MB)], 'FILE_TOO_LARGE'],
  [[file('f', '')], 'REQUEST_FAILED'],
])('reports a failure once, with its code (%#)', async (parts, code) => {
  await app.post('/', parts);
  await eventually(() =>
    expect(events.filter((event) => 'duration' in event)).toMatchObject([{ type: 'failed', code }]),
  );
});

it('only logs what subscribers throw', async () => {
  const started = app.nest.get(MultipartEvents).pipe(filter(({ type }) => type === 'started'));
  const fail = (name: string) => () => {
    throw new Error(name);
  };
  subscriptions.add(app.nest.get(MultipartEvents).subscribe({ next: fail('direct') }));
  subscriptions.add(started.subscribe(fail('piped')));
  subscriptions.add(started.subscribe(async () => fail('async')()));
  subscriptions.add(started.pipe(map(fail('operator'))).subscribe());

  expect((await app.post('/', [file('f')])).status).toBe(201);
  for (const name of ['direct', 'piped', 'async', 'operator']) {
    expect(app.logs).toContain(`error A MultipartEvents subscriber failed: ${name}`);
  }
});

it("logs each file's name, size and place, on one line", async () => {
  await app.post('/', [file('f', 3, 'a%0Ab')]);
  expect(app.logs.at(-1)).toBe("debug 'f': 'a\\u000ab', 3 bytes, in memory");
  await app.post('/', [file('f', 2 * MB)]);
  expect(app.logs.at(-1)).toContain(`${2 * MB} bytes, in ${app.tempDir}`);
});

it('logs no filename unless asked to', async () => {
  const quiet = await startApp({ controllers: [EventsController] });
  expect((await quiet.post('/', [file('f')])).status).toBe(201);
  expect(quiet.logs).toEqual([]);
});
