// When a download may answer with a range, or with no content.
import { utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from '@jest/globals';
import { Controller, Get, HttpCode, Param, Res } from '@nestjs/common';
import { diskStorage, FileDownload } from 'nestjs-multipart';
import { scratchDir, useApp } from '../support/app.js';

const root = scratchDir();
const storage = diskStorage({ directory: root });
const bucket = Object.assign(diskStorage({ directory: root }), {
  signedUrl: async () => 'https://bucket.test/signed',
});
writeFileSync(join(root, '404.txt'), 'No such page');

@Controller()
class DownloadController {
  @Get('path/:name') path(@Param('name') name: string) {
    return FileDownload.fromPath(name, { root });
  }
  @Get('stored/:name') stored(@Param('name') name: string) {
    return FileDownload.fromStorage(storage, name);
  }
  @Get('declared') @HttpCode(404) declared() {
    return FileDownload.fromPath('404.txt', { root });
  }
  @Get('set') set(@Res({ passthrough: true }) response: any) {
    response.status(404);
    return FileDownload.fromBuffer(Buffer.from('No such page'));
  }
  @Get('redirected') @HttpCode(404) redirected() {
    return FileDownload.fromStorage(bucket, '404.txt', { redirect: true });
  }
}

const app = useApp({ controllers: [DownloadController] });

describe('If-Range with a date', () => {
  const old = Date.parse('2026-01-02T03:04:05Z');
  const future = Math.ceil(Date.now() / 1000) * 1000 + 3_600_000;

  it.each([
    ['path', old + 100, old + 900],
    ['path', old, old + 900],
    ['path', future, future],
    // A bucket gives both versions the same time, in whole seconds.
    ['stored', old, old],
  ])('never splices two versions from one second: %s, %i and %i', async (source, first, second) => {
    const write = (text: string, time: number) => {
      writeFileSync(join(root, 'a'), text);
      utimesSync(join(root, 'a'), new Date(time), new Date(time));
    };
    write('aaaa', first);
    const date = (await app.send(`/${source}/a`)).headers['last-modified']!;
    write('bbbb', second);
    const headers = { range: 'bytes=2-', 'if-range': date };
    expect(await app.send(`/${source}/a`, { headers })).toMatchObject({
      status: 200,
      body: 'bbbb',
    });
  });
});

describe.each(['/declared', '/set', '/redirected'])('the status 404 of %s', (path) => {
  it.each<Record<string, string>>([
    {},
    { 'if-none-match': '*' },
    { 'if-modified-since': new Date(Date.now() + 60_000).toUTCString() },
    { 'if-match': '"other"' },
    { range: 'bytes=0-1' },
    { range: 'bytes=99-' },
  ])('stays, with the whole file, for %j', async (headers) => {
    const answer = await app.send(path, { headers });
    expect([answer.status, answer.body]).toEqual([404, 'No such page']);
    expect(answer.headers['accept-ranges']).toBeUndefined();
  });
});
