// What `FileUrls` does on every storage.
import { expect, it } from '@jest/globals';
import { Controller, Get, Post, Req } from '@nestjs/common';
import contentDisposition from 'content-disposition';
import {
  FileUrls,
  MultipartFile,
  type FileReference,
  type FileStorage,
  type StoredMultipartFile,
} from 'nestjs-multipart';
import { startApp, type AppSetup } from './app.js';
import { file, PNG } from './body.js';

export const SECRET = 'u'.repeat(32);
export const ODD_KEYS = [
  'a b.txt',
  'a#b?c=d&e.txt',
  '100%.txt',
  '%2F%41+.txt',
  "ü/履歴 📄/(it's).txt",
];

@Controller()
class FilesController {
  constructor(private readonly urls: FileUrls) {}

  @Get('files') serve(@Req() request: object) {
    return this.urls.serve(request);
  }
  @Post('photos') add(@MultipartFile('f', { accept: 'image/*,.svg' }) photo: StoredMultipartFile) {
    return photo.reference();
  }
}

export async function startUrlsApp({ options, ...setup }: AppSetup) {
  const app = await startApp({
    controllers: [FilesController],
    options: { urls: { secret: SECRET, route: '/files' }, ...options },
    ...setup,
  });
  return {
    ...app,
    urls: app.nest.get(FileUrls),
    load: (url: string, init?: RequestInit) =>
      fetch(new URL(url, `http://127.0.0.1:${app.port}`), init),
    async upload(content: Buffer | string, filename: string): Promise<FileReference> {
      return (await app.post('/photos', [file('f', content, filename)])).body;
    },
  };
}

export function itGivesUrls(create: () => FileStorage | Promise<FileStorage>) {
  async function start() {
    const storage = await create();
    return { storage, ...(await startUrlsApp({ options: { storage } })) };
  }

  it('signs a reference, which is served under its name and type', async () => {
    const { urls, load, upload } = await start();
    const photo = await upload(PNG, 'Grüße.html');
    for (const disposition of [undefined, 'inline'] as const) {
      const answer = await load(await urls.signed(photo, { disposition }));
      expect(Buffer.from(await answer.arrayBuffer())).toEqual(PNG);
      expect(answer.headers.get('content-type')).toBe('image/png');
      expect(answer.headers.get('cache-control')).toBe('private, no-cache');
      expect(contentDisposition.parse(answer.headers.get('content-disposition')!)).toMatchObject({
        type: disposition ?? 'attachment',
        parameters: { filename: 'Grüße.png' },
      });
    }
  });

  it.each(ODD_KEYS)('signs the key %s', async (key) => {
    const { storage, urls, load } = await start();
    await storage.put(key, Buffer.from(key));
    expect(await (await load(await urls.signed(key))).text()).toBe(key);
  });

  it('answers ranges and conditions under a signed URL', async () => {
    const { storage, urls, load } = await start();
    await storage.put('a.txt', Buffer.from('0123456789'));
    const url = await urls.signed('a.txt');
    const range = await load(url, { headers: { range: 'bytes=2-4' } });
    expect([range.status, await range.text()]).toEqual([206, '234']);
    const headers = { 'if-none-match': range.headers.get('etag')! };
    expect((await load(url, { headers })).status).toBe(304);
  });

  it('shows what a browser would run only in the sandbox', async () => {
    const { storage, urls, load, upload } = await start();
    const svg = await upload('<svg onload="alert(1)"/>', 'a.svg');
    await storage.put('page.html', Buffer.from('<html>'), { contentType: 'text/html' });
    for (const each of [svg, svg.key, 'page.html']) {
      const { headers } = await load(await urls.signed(each, { disposition: 'inline' }));
      expect(headers.get('content-security-policy')).toBe('sandbox');
      expect(headers.get('x-content-type-options')).toBe('nosniff');
    }
  });

  it('keeps a signed URL out of shared caches, whatever cacheControl says', async () => {
    const { urls, load, upload } = await start();
    const cacheControl = 'public, max-age=60, s-maxage=9999';
    const { headers } = await load(await urls.signed(await upload(PNG, 'a'), { cacheControl }));
    expect(headers.get('cache-control')).toBe('private, max-age=60');
  });

  it('signs for a file that is not there, and answers 404 for it', async () => {
    const { urls, load } = await start();
    expect((await load(await urls.signed('gone.png'))).status).toBe(404);
  });

  it('signs for no longer than S3 allows', async () => {
    const { urls } = await start();
    await expect(urls.signed('a', { expiresIn: 8 * 86_400_000 })).rejects.toThrow(/7 days/);
  });
}
