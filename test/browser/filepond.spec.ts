import { join } from 'node:path';
import { expect, it } from '@jest/globals';
import { Body, Controller, Get, Header, Post } from '@nestjs/common';
import { MultipartFile } from 'nestjs-multipart';
import { startApp } from '../support/app.js';
import { ROOT } from '../support/child-app.js';
import { useChromium } from '../support/chromium.js';

const browser = useChromium();

@Controller()
class PondController {
  @Get() @Header('content-type', 'text/html') page() {
    return '<input type="file" name="file">';
  }
  @Post() async process(
    @MultipartFile('file') file: MultipartFile,
    @Body() body: { file: string },
  ) {
    return [file.originalFilename, await file.text(), body.file];
  }
}

it('takes an upload from FilePond on its default settings', async () => {
  const { port } = await startApp({ controllers: [PondController] });
  const page = await browser().newPage();
  await page.goto(`http://127.0.0.1:${port}/`);
  await page.addScriptTag({ path: join(ROOT, 'node_modules/filepond/dist/filepond.js') });
  const answer = page.waitForResponse((response) => response.request().method() === 'POST');
  await page.evaluate(
    `void FilePond.create(document.querySelector('input'), { server: '/' }).addFile(new File(['hi'], 'é.txt'))`,
  );
  expect(await (await answer).json()).toEqual(['é.txt', 'hi', '{}']);
});
