import { symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { describe, expect, it } from '@jest/globals';
import { Controller, Get, Param, type CallHandler, type StreamableFile } from '@nestjs/common';
import { APP_INTERCEPTOR } from '@nestjs/core';
import { diskStorage, FileDownload, type FileStorage } from 'nestjs-multipart';
import { tap } from 'rxjs';
import { descriptorsIn, eventually, scratchDir, startApp, type AppSetup } from '../support/app.js';
import { bytes, KB, MB, sha256 } from '../support/body.js';
import { RawClient } from '../support/http.js';

async function start(change = (disk: FileStorage) => disk, setup: AppSetup = {}) {
  const directory = scratchDir();
  const storage = change(diskStorage({ directory }));
  @Controller()
  class Files {
    @Get(':key') show(@Param('key') key: string) {
      return FileDownload.fromStorage(storage, key);
    }
  }
  const app = await startApp({ controllers: [Files], ...setup });
  const expectClosed = () => eventually(() => expect(descriptorsIn(directory)).toEqual([]));
  return { ...app, directory, storage, expectClosed };
}

describe.each([1, 256 * KB, 256 * KB + 1, 3 * MB])('a file of %i bytes', (size) => {
  it('is sent whole, in part or not at all, and is closed each time', async () => {
    const app = await start();
    const content = bytes(size);
    await app.storage.put('a.bin', content);
    const { raw, headers } = await app.send('/a.bin');
    expect([sha256(raw), headers['content-length']]).toEqual([sha256(content), `${size}`]);
    const part = await app.send('/a.bin', { headers: { range: 'bytes=-300000' } });
    expect([part.status, sha256(part.raw)]).toEqual([206, sha256(content.subarray(-300_000))]);
    const others = await Promise.all([
      app.send('/a.bin', { method: 'HEAD' }),
      app.send('/a.bin', { headers: { 'if-none-match': headers.etag! } }),
      app.send('/a.bin', { headers: { 'if-match': '"other"' } }),
    ]);
    expect(others.map(({ status }) => status)).toEqual([200, 304, 412]);
    await app.expectClosed();
  });
});

it('closes a file whose client has left', async () => {
  const app = await start();
  await app.storage.put('a.bin', bytes(30 * MB));
  const client = await RawClient.connect(app.port);
  client.socket.pause();
  await client.write('GET /a.bin HTTP/1.1\r\nHost: test\r\n\r\n');
  await eventually(() => expect(descriptorsIn(app.directory)).toHaveLength(1));
  client.destroy();
  await app.expectClosed();
  expect(app.logs).toEqual([]);
});

it('follows a link with a plain name only within the directory', async () => {
  const app = await start();
  const outside = join(scratchDir(), 'secret');
  writeFileSync(outside, 'secret');
  await app.storage.put('a.txt', Buffer.from('a'));
  symlinkSync(outside, join(app.directory, 'out.txt'));
  symlinkSync('a.txt', join(app.directory, 'in.txt'));
  expect((await app.send('/out.txt')).status).toBe(404);
  expect(`${(await app.send('/in.txt')).raw}`).toBe('a');
});

it('goes through the open() or stat() of a storage that is spread from ours', async () => {
  const decrypting = await start((disk) => ({ ...disk, open: async () => Readable.from(['B']) }));
  const hiding = await start((disk) => ({ ...disk, stat: async () => undefined }));
  for (const { storage } of [decrypting, hiding]) await storage.put('a.txt', Buffer.from('a'));
  expect(`${(await decrypting.send('/a.txt')).raw}`).toBe('B');
  expect((await hiding.send('/a.txt')).status).toBe(404);
});

it('is a stream that ends, for an interceptor that waits for that', async () => {
  const events: string[] = [];
  const watch = (file: StreamableFile) => void file.getStream().on('end', () => events.push('end'));
  const useValue = { intercept: (_: unknown, next: CallHandler) => next.handle().pipe(tap(watch)) };
  const app = await start(undefined, {
    providers: [{ provide: APP_INTERCEPTOR, useValue }],
  });
  await app.storage.put('a.txt', Buffer.from('a'));
  expect(`${(await app.send('/a.txt')).raw}`).toBe('a');
  await eventually(() => expect(events).toEqual(['end']));
});
