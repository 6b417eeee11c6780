import { existsSync, mkdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { describe, expect, it } from '@jest/globals';
import { Controller, Post } from '@nestjs/common';
import { MultipartFiles, type MultipartFile } from 'nestjs-multipart';
import { filesIn, scratchDir, useApp } from '../support/app.js';
import { bytes, file, latin1, MB, sha256, type Part } from '../support/body.js';

let handle: (...files: MultipartFile[]) => unknown;

@Controller()
class FilesController {
  @Post()
  async upload(@MultipartFiles('f') files: MultipartFile[]) {
    await handle(...files);
  }
}

const app = useApp({ controllers: [FilesController] });

/** Runs assertions inside the handler, and fails the test with their error. */
async function inHandler(parts: Part[], check: (...files: any[]) => unknown) {
  let result: Promise<unknown> | undefined;
  handle = (...files: MultipartFile[]) => {
    result = (async () => check(...files))();
    return result;
  };
  const { status } = await app.post('/', parts);
  await result;
  expect(status).toBe(201);
}

describe('maxInMemorySize', () => {
  it.each([
    [[MB - 1], 0],
    [[MB], 0],
    [[MB + 1], 1],
    [[MB - 10, 10], 0],
    [[MB - 10, 11, 10], 1],
  ])('keeps files of %j bytes with %i on disk', (sizes, spilled) =>
    inHandler(
      sizes.map((size) => file('f', size, 'secret.txt')),
      () => {
        expect(app.tempFiles()).toHaveLength(spilled);
        for (const name of app.tempFiles()) {
          expect(name).not.toContain('secret');
          expect(statSync(join(app.tempDir, name)).mode & 0o777).toBe(0o600);
        }
      },
    ),
  );
});

describe.each([
  ['in memory', 1000],
  ['on disk', 3 * MB],
])('a file %s', (_title, size) => {
  const parts = [file('f', size, 'é.bin', 'image/png')];
  const hash = sha256(bytes(size));
  const hashOf = (path: string) => sha256(readFileSync(path));

  it('can be read many times, in every way', () =>
    inHandler(parts, async (upload: MultipartFile) => {
      (await upload.bytes()).fill(0);
      expect(sha256(await upload.bytes())).toBe(hash);
      expect(sha256(await buffer(upload.stream()))).toBe(hash);
      expect(await upload.text('latin1')).toHaveLength(size);
      const web = await upload.toFile();
      expect([web.name, web.type, web.size, upload.isEmpty]).toEqual([
        'é.bin',
        'image/png',
        size,
        false,
      ]);
    }));

  it('can be transferred twice, with ordinary permissions, and read afterwards', async () => {
    const directory = scratchDir();
    const [first, second] = [join(directory, 'first'), join(directory, 'second')];
    writeFileSync(first, 'old');
    const { mode } = statSync(first);
    await inHandler(parts, async (upload: MultipartFile) => {
      const [read] = await Promise.all([
        upload.bytes(),
        upload.transferTo(first),
        upload.transferTo(second),
      ]);
      expect([sha256(read), sha256(await upload.bytes())]).toEqual([hash, hash]);
    });
    await app.expectClean();
    expect(filesIn(directory)).toEqual(['first', 'second']);
    expect([hashOf(first), hashOf(second)]).toEqual([hash, hash]);
    expect([statSync(first).mode, statSync(second).mode]).toEqual([mode, mode]);
  });

  it('leaves nothing at a target it cannot write, and stays readable', async () => {
    const directory = scratchDir();
    mkdirSync(join(directory, 'folder'));
    await inHandler(parts, async (upload: MultipartFile) => {
      await expect(upload.transferTo(join(directory, 'folder'))).rejects.toThrow(/EISDIR/);
      await expect(upload.transferTo(join(directory, 'no/such'))).rejects.toThrow(/ENOENT/);
      expect(sha256(await upload.bytes())).toBe(hash);
    });
    expect(filesIn(directory)).toEqual(['folder']);
  });

  it('finishes a transfer that the handler did not wait for', async () => {
    const target = join(scratchDir(), 'late');
    let transfer!: Promise<void>;
    await inHandler(parts, (upload) => {
      transfer = upload.transferTo(target);
    });
    await transfer;
    expect(hashOf(target)).toBe(hash);
  });

  it('points to transferTo when it is read too late', async () => {
    let kept!: MultipartFile;
    let unread!: NodeJS.ReadableStream;
    await inHandler(parts, (upload) => {
      [kept, unread] = [upload, upload.stream()];
    });
    await expect(kept.bytes()).rejects.toThrow(/transferTo/);
    await expect(buffer(unread)).rejects.toThrow(/transferTo/);
    expect(() => kept.stream()).toThrow(/transferTo/);
  });
});

describe('transferTo of a file on disk', () => {
  it('moves it', () => {
    const target = join(scratchDir(), 'moved');
    return inHandler([file('f', 2 * MB)], async (upload) => {
      const { ino } = statSync(join(app.tempDir, app.tempFiles()[0]!));
      await upload.transferTo(target);
      expect([statSync(target).ino, app.tempFiles()]).toEqual([ino, []]);
    });
  });

  (existsSync('/dev/shm') ? it : it.skip)('copies it to another file system', async () => {
    const directory = scratchDir('/dev/shm');
    await inHandler([file('f', 2 * MB)], (upload) => upload.transferTo(join(directory, 'a')));
    expect(filesIn(directory)).toEqual(['a']);
    expect(sha256(readFileSync(join(directory, 'a')))).toBe(sha256(bytes(2 * MB)));
  });
});

describe('text()', () => {
  it.each([
    ['text/csv; charset=windows-1252', latin1('\x80;\xe9')],
    ['text/csv', Buffer.from('\ufeff€;é')],
    ['application/vnd.ms-excel', Buffer.from('\ufeff€;é', 'utf16le')],
  ])('reads %s', (type, content) =>
    inHandler([file('f', content, 'a.csv', type)], async (upload) => {
      expect(await upload.text()).toBe('€;é');
    }),
  );

  it('answers 400 and names the charset for an unlabelled Windows file', async () => {
    handle = (upload) => upload.text();
    const { body } = await app.post('/', [file('f', latin1('\xe9'), 'a.csv', 'text/csv')]);
    expect(body).toMatchObject({
      code: 'UNREADABLE_PART',
      message: expect.stringContaining('utf-8'),
    });
  });
});
