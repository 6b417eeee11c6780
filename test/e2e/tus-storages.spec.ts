import { appendFileSync, linkSync, readFileSync, renameSync, statSync } from 'node:fs';
import { truncateSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from '@jest/globals';
import { ConflictException, Controller, Post } from '@nestjs/common';
import { diskStorage, MultipartFile } from 'nestjs-multipart';
import { memoryStorage } from 'nestjs-multipart/testing';
import { eventually, scratchDir } from '../support/app.js';
import { field, MB } from '../support/body.js';
import { STAGED } from '../support/staging-app.js';
import { inPieces, intercepted, noise, startTusApp, tokenOf } from '../support/tus-app.js';
import type { TusSetup } from '../support/tus-app.js';
import { expectFile, hasRead, isPiece, itResumesUploads } from '../support/tus-contract.js';

describe('tus on diskStorage', () => {
  itResumesUploads(() => diskStorage({ directory: scratchDir() }));

  async function start(setup?: TusSetup) {
    const directory = scratchDir();
    const storage = diskStorage({ directory });
    const app = await startTusApp(storage, setup);
    const growing = async () =>
      (await app.staged())
        .filter((name) => name.includes('/growing-'))
        .sort()
        .map((name) => join(directory, STAGED, name));
    const inodeOf = (key: string) => statSync(join(directory, key)).ino;
    return { app, storage, directory, growing, inodeOf };
  }

  it('appends 200 chunks to one file, and keeps that very file, as a new one', async () => {
    const { app, directory, growing, inodeOf } = await start();
    const content = noise(9000);
    const url = await app.upload(content, Array(199).fill(9));
    expect(await app.staged()).toHaveLength(2);
    const [path] = await growing();
    utimesSync(path!, 1000, 1000);
    const { ino } = statSync(path!);
    const { key } = await expectFile(app, url, content);
    expect(inodeOf(key)).toBe(ino);
    expect(statSync(join(directory, key)).mtimeMs).toBeGreaterThan(1e12);
  });

  it('copies the file while a writer may still have it open', async () => {
    const { app, directory, growing } = await start();
    const content = noise(9000);
    const url = await app.upload(content);
    const [path] = await growing();
    writeFileSync(path!.replace(/growing-1-0$/, 'writing-1'), '');
    const writersFile = join(directory, 'open');
    linkSync(path!, writersFile);
    const { key } = await expectFile(app, url, content);
    appendFileSync(writersFile, 'late');
    expect(readFileSync(join(directory, key)).equals(content)).toBe(true);
  });

  it('goes on in a second file after a writer was killed', async () => {
    const { app, growing } = await start();
    const content = noise(9000);
    const url = await app.create(9000);
    await app.patch(url, 0, content.subarray(0, 3000));
    writeFileSync((await growing())[0]!.replace(/growing-1-0$/, 'writing-1'), '');
    await app.sendFrom(url, 3000, content, [1, 1, 1]);
    expect((await growing()).map((path) => statSync(path).size)).toEqual([3000, 6000]);
    await expectFile(app, url, content);
  });

  it('lets another instance go on in the same file after a silence', async () => {
    const { app, storage, growing } = await start();
    const other = await startTusApp(storage);
    const content = noise(9000);
    const url = await app.create(9000);
    const stalled = await app.begin(url, 0, 9000, content.subarray(0, 1000));
    await eventually(async () =>
      expect([await other.offsetOf(url), (await app.staged()).length]).toEqual([1000, 2]),
    );
    await other.sendFrom(url, 1000, content);
    await stalled.write(noise(8000));
    expect((await stalled.answer()).status).toBe(409);
    stalled.destroy();
    expect(await growing()).toHaveLength(1);
    await expectFile(other, url, content);
  });

  it('lets no writer pass a length that was given after it began', async () => {
    const { app, storage, directory } = await start();
    const other = await startTusApp(storage);
    const content = noise(9);
    const url = (await app.call('POST', '/uploads', { 'upload-defer-length': 1 })).headers
      .location!;
    await app.patch(url, 0, content);
    const reading = hasRead(app, 1);
    const late = await app.begin(url, 9, 2, noise(1));
    await reading;
    expect((await other.patch(url, 9, noise(0), { 'upload-length': 9 })).status).toBe(204);
    await late.write(noise(1));
    expect((await late.answer()).status).toBe(409);
    late.destroy();
    const { key } = await expectFile(other, url, content);
    expect(statSync(join(directory, key)).size).toBe(9);
  });

  it('uses a token up if a handler wrote to its file in place and then failed', async () => {
    @Controller()
    class EditingController {
      @Post('edit') edit(@MultipartFile('video', { staged: true }) video: MultipartFile) {
        writeFileSync(video.location!, 'edited!!!');
        throw new ConflictException();
      }
    }
    const { app } = await start({ controllers: [EditingController] });
    const url = await app.upload(noise(9));
    await app.post('/edit', [field('video', tokenOf(url))], { headers: { 'x-user': 'ada' } });
    expect((await app.redeem(url)).body.code).toBe('INVALID_UPLOAD_TOKEN');
  });

  it('gives the true offset after a power cut, and appends to no file that has a link', async () => {
    const { app, directory, growing } = await start();
    const content = noise(9000);
    const url = await app.upload(content);
    const [path] = await growing();
    truncateSync(path!, 100);
    linkSync(path!, join(directory, 'kept'));
    expect(await app.offsetOf(url)).toBe(100);
    await expectFile(app, await app.sendFrom(url, 100, content), content);
    expect(statSync(join(directory, 'kept')).size).toBe(100);
  });

  it('counts past 5 GiB', async () => {
    const { app, growing } = await start();
    const stored = 6 * 1024 * MB;
    const url = await app.create(stored + 9);
    await app.patch(url, 0, noise(1));
    truncateSync((await growing())[0]!, stored);
    expect((await app.patch(url, stored, noise(9))).status).toBe(204);
    expect(await app.offsetOf(url)).toBe(stored + 9);
  });

  it("does not pass by a write of the app's own", async () => {
    const { storage } = await start();
    const area = storage.stagingArea!;
    const written: string[] = [];
    const write: typeof area.write = (name, content) => {
      written.push(name);
      return area.write(name, content);
    };
    const app = await startTusApp({ ...storage, stagingArea: { ...area, write } });
    await app.upload(noise(9));
    expect(written.filter(isPiece)).toHaveLength(1);
  });
});

describe('tus in finished pieces on a disk', () => {
  async function start() {
    const directory = scratchDir();
    const app = await startTusApp(inPieces(diskStorage({ directory })));
    const pieces = async () =>
      (await app.staged())
        .filter(isPiece)
        .sort()
        .map((name) => join(directory, STAGED, name));
    return { app, pieces };
  }

  it('refuses a token if a piece has been cut short, as by a power loss', async () => {
    const { app, pieces } = await start();
    const url = await app.upload(noise(9000), [3000]);
    truncateSync((await pieces())[0]!, 100);
    expect((await app.redeem(url)).body.message).toContain('has lost bytes');
  });

  it('counts past 5 GiB', async () => {
    const { app, pieces } = await start();
    const stored = 6 * 1024 * MB;
    const url = await app.create(stored + 9);
    await app.patch(url, 0, noise(1));
    const [piece] = await pieces();
    truncateSync(piece!, stored);
    renameSync(piece!, piece!.replace('0000000001-0-', `${stored}-0-`));
    expect((await app.patch(url, stored, noise(9))).status).toBe(204);
    expect(await app.offsetOf(url)).toBe(stored + 9);
  });

  it('cuts a long PATCH into pieces of 5 to 10 MB', async () => {
    const { app, pieces } = await start();
    await app.upload(noise(27 * MB));
    expect((await pieces()).map((path) => statSync(path).size / MB)).toEqual([8, 8, 6, 5]);
  });
});

describe('tus on memoryStorage', () => {
  itResumesUploads(memoryStorage);

  it('needs no more of a staging area than its first version had', async () => {
    const storage = memoryStorage();
    const older = intercepted(storage, (method, [folder], call) =>
      method === 'list'
        ? storage.stagingArea!.list(folder).then((names) => names.reverse())
        : call(),
    );
    const app = await startTusApp(older);
    const content = noise(9000);
    await expectFile(app, await app.upload(content, [1, 9, 90, 900]), content);
  });
});
