import { expect, it } from '@jest/globals';
import { Controller, Get, Header, Query } from '@nestjs/common';
import { FileDownload } from 'nestjs-multipart';
import { useApp } from '../support/app.js';
import { useChromium } from '../support/chromium.js';

const PAGE = `<html xmlns="http://www.w3.org/1999/xhtml"><body>
  <script>localStorage.setItem('ran', 'yes')</script></body></html>`;

@Controller()
class FilesController {
  @Get() home() {
    return 'home';
  }
  @Get('inline') inline(@Query('type') contentType: string) {
    return FileDownload.fromBuffer(Buffer.from(PAGE), { contentType, disposition: 'inline' });
  }
  @Get('unguarded') @Header('content-type', 'text/xsl') unguarded() {
    return PAGE;
  }
}

const browser = useChromium();
const app = useApp({ controllers: [FilesController] });

async function runsOnOurOrigin(path: string) {
  const page = await browser().newPage();
  await page.goto(`http://127.0.0.1:${app.port}${path}`);
  await page.goto(`http://127.0.0.1:${app.port}/`);
  return (await page.evaluate('localStorage.ran').finally(() => page.close())) === 'yes';
}

it('Chromium runs the script of a plain text/xsl', async () =>
  expect(await runsOnOurOrigin('/unguarded')).toBe(true));

it.each([
  'text/xsl',
  'text/html',
  'text/xml',
  'application/xml',
  'application/xhtml+xml',
  'image/svg+xml',
  'text/plain;a=b,text/xsl',
])('but not of a download that is shown as %s', async (type) =>
  expect(await runsOnOurOrigin(`/inline?type=${encodeURIComponent(type)}`)).toBe(false),
);
