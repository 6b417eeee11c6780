import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PassThrough, Writable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { setTimeout } from 'node:timers/promises';
import { describe, expect, it } from '@jest/globals';
import { Controller, Post, StreamableFile } from '@nestjs/common';
import {
  FileDownload,
  Multipart,
  MultipartEvents,
  MultipartStream,
  type MultipartFile,
} from 'nestjs-multipart';
import { eventually, filesIn, scratchDir, useApp } from '../support/app.js';
import { bytes, encode, field, file, MB, PNG, sha256, untouched } from '../support/body.js';
import { Latch } from '../support/echo.js';
import { RawClient } from '../support/http.js';

let handle: (parts: MultipartStream) => unknown;

@Controller()
@Multipart({ limits: { maxFileSize: '60mb' }, maxInMemorySize: 0, tempDir: '/dev/null/never-used' })
class StreamController {
  @Post() open(@MultipartStream() parts: MultipartStream) {
    return handle(parts);
  }

  @Post('declared') declared(
    @MultipartStream({
      files: {
        video: { maxSize: MB, digest: 'sha256' },
        poster: { required: false, accept: 'image/*' },
      },
      fields: ['title'],
    })
    parts: MultipartStream,
  ) {
    return handle(parts);
  }
}

const app = useApp({ controllers: [StreamController] });

async function namesOf(parts: MultipartStream) {
  const names = [];
  for await (const part of parts) names.push(part.fieldName);
  return names;
}

async function first(parts: MultipartStream) {
  for await (const part of parts) return part as MultipartFile;
  throw new Error('no part');
}

describe('@MultipartStream()', () => {
  it('yields parts in order, and skips those left unread', async () => {
    handle = async (parts) => {
      const seen = [];
      for await (const part of parts) {
        if (part.fieldName === 'skipped') continue;
        seen.push(
          part.isFile
            ? [sha256(await buffer(part.stream())), part.size, part.isEmpty]
            : await part.text(),
        );
      }
      return seen;
    };
    const parts = [
      field('a', 'é'),
      file('skipped', 3 * MB),
      untouched('u'),
      file('f', 3 * MB),
      file('e', ''),
    ];
    expect((await app.post('/', parts)).body).toEqual([
      'é',
      [sha256(bytes(3 * MB)), 3 * MB, false],
      [sha256(''), 0, true],
    ]);
  });

  it('enters the handler early, and reads no faster than it does', async () => {
    const latch = new Latch();
    let bytesRead = 0;
    const subscription = app.nest.get(MultipartEvents).subscribe((event) => {
      if (event.type === 'progress') bytesRead = event.bytesRead;
    });
    handle = async (parts) => {
      const part = await first(parts);
      await latch.wait();
      return (await part.bytes()).length;
    };
    const body = encode([file('f', 50 * MB)]);
    const client = await RawClient.post(app.port, '/', body.length);
    let isSent = false;
    void client.write(body).then(() => {
      isSent = true;
    });
    await latch.reached;
    await setTimeout(300);
    expect([isSent, bytesRead < MB]).toEqual([false, true]);
    latch.open();
    expect(Number((await client.answer()).body)).toBe(50 * MB);
    subscription.unsubscribe();
    client.destroy();
  });

  it('lets each part be read once, and only in its turn', async () => {
    handle = async (parts) => {
      const errors = [];
      let previous;
      for await (const part of parts) {
        if (previous) errors.push(await previous.bytes().catch((error) => error.message));
        else previous = part;
        if (part !== previous)
          errors.push(
            await part
              .bytes()
              .then(() => part.bytes())
              .catch((error) => error.message),
          );
      }
      return [...errors, await namesOf(parts).catch((error) => error.message)];
    };
    expect((await app.post('/', [file('a'), field('b', '1')])).body).toEqual([
      expect.stringMatching(/moved past/),
      expect.stringMatching(/read only once/),
      expect.stringMatching(/iterated only once/),
    ]);
  });

  it('waits for readers that the loop did not await, but not for abandoned ones', async () => {
    handle = async (parts) => {
      const reads = [];
      for await (const part of parts) {
        if (part.fieldName === 'peek') {
          const stream = part.stream();
          await new Promise((resolve) => stream.once('data', () => resolve(stream.pause())));
        } else reads.push(part.fieldName === 'a' ? buffer(part.stream()) : part.bytes());
      }
      return (await Promise.all(reads)).map(sha256);
    };
    const answer = await app.post('/', [
      file('a', 2 * MB),
      file('peek', 2 * MB),
      file('b', 2 * MB),
    ]);
    expect(answer.body).toEqual(Array(2).fill(sha256(bytes(2 * MB))));
  });

  it.each<[string, typeof handle]>([
    ['never starts', () => 'early'],
    ['stops early', (parts) => first(parts).then(() => 'early')],
    [
      'stops early and answers at length',
      (parts) => first(parts).then(() => 'early'.padEnd(20 * MB)),
    ],
  ])('answers when the handler %s', async (_title, handler) => {
    handle = handler;
    const body = encode([file('f', 40 * MB)]);
    const client = await RawClient.post(app.port, '/', body.length);
    client.socket.pause();
    expect(await client.write(body)).toBe(true);
    client.socket.resume();
    expect((await client.answer()).body.trim()).toBe('early');
    client.destroy();
  });

  it.each<[string, (part: MultipartFile) => unknown]>([
    ['StreamableFile', (part) => new StreamableFile(part.stream())],
    ['FileDownload', (part) => FileDownload.fromFile(part)],
  ])('can send a part back as a %s', async (_title, wrap) => {
    handle = async (parts) => wrap(await first(parts));
    expect(sha256((await app.post('/', [file('f', 5 * MB)])).raw)).toBe(sha256(bytes(5 * MB)));
  });

  it('transfers whole files only', async () => {
    const directory = scratchDir();
    handle = async (parts) => {
      const digests = [];
      for await (const part of parts) {
        if (!part.isFile) continue;
        await part.transferTo(join(directory, part.safeFilename));
        digests.push(part.digest);
      }
      return digests;
    };
    const title = field('title', '');
    expect((await app.post('/declared', [title, file('video', MB, 'a')])).body).toEqual([
      sha256(bytes(MB)),
    ]);
    expect((await app.post('/declared', [title, file('video', MB + 1, 'b')])).status).toBe(413);
    expect(filesIn(directory)).toEqual(['a']);
    expect(sha256(readFileSync(join(directory, 'a')))).toBe(sha256(bytes(MB)));
  });

  it.each([
    [[file('video')], 'MISSING_PART', 'title'],
    [[field('title', ''), file('vidoe')], 'MISSING_PART', 'video'],
    [[field('title', ''), file('video'), file('postr', PNG)], 'UNEXPECTED_PART', 'postr'],
    [[file('poster', 'text')], 'UNSUPPORTED_FILE_TYPE', 'poster'],
    [[file('video', MB + 1)], 'FILE_TOO_LARGE', 'video'],
  ])('checks declared names (%#)', async (parts, code, part) => {
    handle = namesOf;
    expect((await app.post('/declared', parts)).body).toMatchObject({ code, part });
  });

  it('answers a broken limit even if the handler only used pipe()', async () => {
    handle = async (parts) => {
      const sink = new Writable({ write: (_chunk, _encoding, done) => done() });
      (await first(parts)).stream().pipe(sink);
      await new Promise((resolve) => sink.on('finish', resolve));
    };
    expect((await app.post('/declared', [file('video', 2 * MB)])).body.code).toBe('FILE_TOO_LARGE');
  });

  it('fails the read when the client leaves', async () => {
    let code: unknown;
    const seen = new PassThrough();
    handle = async (parts) => {
      const part = await first(parts);
      seen.write('x');
      await part.bytes().catch((error) => {
        code = error.code;
      });
    };
    const client = await RawClient.post(app.port, '/', MB);
    await client.write(encode([file('f', MB)]).subarray(0, 1000));
    await new Promise((resolve) => seen.once('data', resolve));
    client.destroy();
    await eventually(() => expect(code).toBe('UPLOAD_ABORTED'));
  });
});
