import { renameSync, statSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from '@jest/globals';
import { diskStorage } from 'nestjs-multipart';
import { memoryStorage } from 'nestjs-multipart/testing';
import { scratchDir } from '../support/app.js';
import { MB } from '../support/body.js';
import { STAGED } from '../support/staging-app.js';
import { intercepted, noise, startTusApp } from '../support/tus-app.js';
import { expectFile, isPiece, itResumesUploads } from '../support/tus-contract.js';

describe('tus on diskStorage', () => {
  itResumesUploads(() => diskStorage({ directory: scratchDir() }));

  it('refuses a token if a piece has been cut short, as by a power loss', async () => {
    const directory = scratchDir();
    const app = await startTusApp(diskStorage({ directory }));
    const url = await app.upload(noise(9000), [3000]);
    truncateSync(join(directory, STAGED, (await app.staged()).find(isPiece)!), 100);
    expect((await app.redeem(url)).body.message).toContain('has lost bytes');
  });

  it('counts past 5 GiB', async () => {
    const directory = scratchDir();
    const app = await startTusApp(diskStorage({ directory }));
    const stored = 6 * 1024 * MB;
    const url = await app.create(stored + 9);
    await app.patch(url, 0, noise(1));
    const piece = join(directory, STAGED, (await app.staged()).find(isPiece)!);
    renameSync(piece, piece.replace('0000000001-0-', `${stored}-0-`));
    expect((await app.patch(url, stored, noise(9))).status).toBe(204);
    expect(await app.offsetOf(url)).toBe(stored + 9);
  });

  it('cuts a long PATCH into pieces of 5 to 10 MB', async () => {
    const directory = scratchDir();
    const app = await startTusApp(diskStorage({ directory }));
    await app.upload(noise(27 * MB));
    const pieces = (await app.staged()).filter(isPiece).sort();
    const sizes = pieces.map((name) => statSync(join(directory, STAGED, name)).size / MB);
    expect(sizes).toEqual([8, 8, 6, 5]);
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
