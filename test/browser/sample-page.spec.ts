import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { PutBucketCorsCommand } from '@aws-sdk/client-s3';
import { afterEach, beforeEach, expect, it } from '@jest/globals';
import type { Page } from 'playwright-core';
import { eventually } from '../support/app.js';
import { bytes, MB } from '../support/body.js';
import { createBucket } from '../support/buckets.js';
import { useChromium } from '../support/chromium.js';
import { Latch } from '../support/echo.js';
import { sharp } from '../support/pictures.js';
import { isRealS3, startS3 } from '../support/s3-server.js';
import { photo, startSample } from '../support/sample.js';

const browser = useChromium();
let page: Page;
let url: string;
let pageErrors: unknown[];

beforeEach(async () => {
  ({ url } = await startSample());
  page = await browser().newPage({ viewport: { width: 1200, height: 760 } });
  pageErrors = [];
  page.on('pageerror', (error) => pageErrors.push(error));
  await page.goto(url);
});
afterEach(() => expect(pageErrors).toEqual([]));

const jpeg = (source: string, name = `${source}.jpg`) => ({
  name,
  mimeType: 'image/jpeg',
  buffer: readFileSync(photo(source)),
});

async function drop(input: string, files: ReturnType<typeof jpeg>[]) {
  const dataTransfer = await page.evaluateHandle(
    (dropped) => {
      const transfer = new (globalThis as any).DataTransfer();
      for (const { name, type, bytes } of dropped)
        transfer.items.add(new File([Uint8Array.from(bytes)], name, { type }));
      return transfer;
    },
    files.map(({ name, mimeType, buffer }) => ({ name, type: mimeType, bytes: [...buffer] })),
  );
  await page.dispatchEvent(`.drop:has([name=${input}])`, 'drop', { dataTransfer });
}

async function createAlbum(title: string, photos: ReturnType<typeof jpeg>[]) {
  await page.fill('[name=title]', title);
  await page.fill('[name=year]', '2026');
  await drop('cover', photos.slice(-1));
  await drop('photos', photos);
  await page.click('button');
  await page.getByRole('heading', { name: title }).waitFor();
}

const thumbnailWidths = () =>
  page.$$eval('.photos img', (images) => images.map((image: any) => image.naturalWidth));

it('uploads dropped photos, shows thumbnails and downloads one', async () => {
  await createAlbum('Evenings', [jpeg('dusk', '夕暮れ.jpg'), jpeg('dawn', 'après-midi.jpg')]);
  await createAlbum('A week in the Alps', [
    jpeg('dawn'),
    jpeg('dusk'),
    jpeg('lake', 'Königssee.jpg'),
  ]);
  await eventually(async () => expect(await thumbnailWidths()).toEqual(Array(5).fill(320)));

  const [download] = await Promise.all([
    page.waitForEvent('download'),
    page.locator('.download').nth(2).click(),
  ]);
  expect(download.suggestedFilename()).toBe('Königssee.jpg');
  expect(readFileSync(await download.path()).equals(jpeg('lake').buffer)).toBe(true);

  await page.fill('[name=title]', 'Winter');
  await drop('cover', [jpeg('lake')]);
  await drop('photos', [
    jpeg('dawn'),
    { ...jpeg('dawn', 'holiday.png'), mimeType: 'image/png', buffer: Buffer.from('<html>') },
  ]);
  await page.click('button');
  expect(await page.locator('#photos-error:visible').textContent()).toMatch(
    /'holiday.png'.*text\/html/,
  );
  if (process.env.SCREENSHOT)
    await page.screenshot({ path: process.env.SCREENSHOT, animations: 'disabled' });
});

/** Loads pictures in a page on another origin, with no cookie. A blocked one has the width 0. */
async function widthsElsewhere(sources: string[]) {
  const images = sources.map((source) => `<img src="${new URL(source, url).href}">`);
  const server = createServer((_request, response) =>
    response.setHeader('content-type', 'text/html').end(images.join('')),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const stranger = await browser().newPage();
  try {
    await stranger.goto(`http://localhost:${(server.address() as AddressInfo).port}`);
    return await stranger.$$eval('img', (all) => all.map((image: any) => image.naturalWidth));
  } finally {
    await stranger.close();
    server.close();
  }
}

it.each(['a disk', ...(isRealS3 ? ['S3'] : [])])(
  'shows public thumbnails, and private photos by signed URL, from %s on another origin',
  async (place) => {
    if (place === 'S3') await useBucket();
    await createAlbum('For all', [jpeg('dawn')]);
    await page.check('[name=isPrivate]');
    await createAlbum('For me', [jpeg('lake')]);
    await eventually(async () => expect(await thumbnailWidths()).toEqual([320, 320]));
    const albums: any = await (await page.request.get(`${url}/albums`)).json();
    const [mine, open] = albums.map(({ photos }: any) => photos[0]);
    expect(new URL(mine.url, url).origin === url).toBe(place === 'a disk');

    const { width } = await sharp(photo('lake')).metadata();
    expect(await widthsElsewhere([open.thumbnailUrl, mine.thumbnailUrl, mine.url])).toEqual([
      320,
      320,
      width,
    ]);
    const blockedByHelmet = open.downloadUrl;
    const changed = mine.url.replace(/.$/, (last: string) => (last === '0' ? '1' : '0'));
    expect(await widthsElsewhere([blockedByHelmet, changed, `/albums/photos/${mine.key}`])).toEqual(
      [0, 0, 0],
    );
    expect(await (await fetch(`${url}/albums`)).json()).toMatchObject([{ title: 'For all' }]);
  },
);

it('deletes an album', async () => {
  await createAlbum('Gone', [jpeg('lake')]);
  await page.click('.delete');
  await eventually(async () => expect(await page.locator('.album').count()).toBe(0));
});

it('shows names as text', async () => {
  const name = '<img src=x onerror="throw 1">.jpg';
  await createAlbum('<b>bold</b>', [jpeg('lake', name)]);
  expect(await page.locator('.name').textContent()).toBe(name);
  expect(await page.locator('#albums b, #albums img[src=x]').count()).toBe(0);
});

it('shows each error beside its input', async () => {
  const errors = async () => {
    await Promise.all([page.waitForResponse('**/albums'), page.click('button')]);
    await page.locator('.error:visible').first().waitFor();
    return page.$$eval('.error:not(:empty)', (all) =>
      all.map((each: any) => `${each.id} ${each.textContent}`),
    );
  };
  expect(await errors()).toEqual([expect.stringMatching(/^cover-error .*missing/)]);
  await page.setInputFiles('[name=photos]', jpeg('lake'));
  await page.setInputFiles('[name=cover]', {
    ...jpeg('lake'),
    buffer: Buffer.concat([jpeg('lake').buffer, Buffer.alloc(18 * MB)]),
  });
  expect(await errors()).toEqual([expect.stringMatching(/^cover-error .*larger than/)]);
  await page.setInputFiles('[name=cover]', jpeg('lake'));
  await page.fill('[name=year]', '12');
  expect(await errors()).toEqual([
    expect.stringMatching(/^title-error /),
    expect.stringMatching(/^year-error .*1826/),
  ]);
});

it('moves the progress bar', async () => {
  const session = await page.context().newCDPSession(page);
  await session.send('Network.emulateNetworkConditions', {
    offline: false,
    latency: 0,
    downloadThroughput: -1,
    uploadThroughput: MB,
  });
  await page.fill('[name=title]', 'Slow');
  await page.setInputFiles('[name=cover]', jpeg('lake'));
  await page.setInputFiles('[name=photos]', {
    ...jpeg('lake'),
    buffer: Buffer.concat([jpeg('lake').buffer, Buffer.alloc(2 * MB)]),
  });
  await page.click('button');
  await eventually(async () => {
    const value = await page.$eval('progress:not([hidden])', (bar: any) => bar.value);
    expect([value > 0, value < 1]).toEqual([true, true]);
  });
  await page.getByRole('heading', { name: 'Slow' }).waitFor();
});

it('takes a plain form with an untouched optional input, but not an untouched required one', async () => {
  await page.goto(`${url}/plain.html`);
  await page.fill('[name=title]', 'Plain');
  const [refusal] = await Promise.all([
    page.waitForResponse('**/albums/form'),
    page.click('button'),
  ]);
  expect(await refusal.json()).toMatchObject({ code: 'MISSING_PART', part: 'photos' });

  await page.goto(`${url}/plain.html`);
  await page.fill('[name=title]', 'Plain');
  await page.check('[name=favourite]');
  await page.setInputFiles('[name=photos]', [jpeg('lake'), jpeg('dawn')]);
  await page.click('button');
  expect(await page.locator('.facts').textContent()).toBe('2 photos · a favourite');
});

it('takes an upload from Swagger UI', async () => {
  await page.goto(`${url}/docs`);
  const operation = page.locator('#operations-Albums-AlbumsController_create');
  await operation.locator('.opblock-summary-control').click();
  await operation.getByRole('button', { name: 'Try it out' }).click();
  await operation.locator('[data-property-name=cover] input').setInputFiles(jpeg('dawn'));
  const photos = operation.locator('[data-property-name=photos]');
  await photos.locator('.json-schema-form-item-add').click();
  for (const input of await photos.locator('input[type=file]').all())
    await input.setInputFiles(jpeg('lake'));
  const [response] = await Promise.all([
    page.waitForResponse('**/albums'),
    operation.getByRole('button', { name: 'Execute' }).click(),
  ]);
  expect(await response.json()).toMatchObject({
    cover: { name: 'dawn.jpg' },
    photos: [{ name: 'lake.jpg' }, { name: 'lake.jpg' }],
  });
});

async function refuseTitleThenCreate() {
  const uploads: string[] = [];
  page.on('request', (request) => {
    if (
      request.method() === 'PUT' ||
      (request.method() === 'POST' && request.url().endsWith('/uploads'))
    )
      uploads.push(new URL(request.url()).origin);
  });
  await drop('cover', [jpeg('lake')]);
  await drop('photos', [jpeg('dawn')]);
  await drop('photos', [jpeg('dusk')]);
  const bars = () => page.$$eval('.chosen progress', (all) => all.map((bar: any) => bar.value));
  await eventually(async () => expect(await bars()).toEqual([1, 1]));
  await page.click('button');
  await page.locator('#title-error:visible').waitFor();
  await page.fill('[name=title]', 'Second try');
  await page.click('button');
  await eventually(async () => expect(await thumbnailWidths()).toEqual([320, 320]));
  return uploads;
}

it('uploads each photo as it is dropped, and once only, though the title is refused', async () => {
  expect(await refuseTitleThenCreate()).toEqual([url, url]);
});

/** Starts the sample anew on a bucket, and returns the bucket's origin. */
async function useBucket() {
  const s3 = await startS3();
  const { Bucket } = await createBucket(s3.client, 'off');
  ({ url } = await startSample({ ...s3.env, S3_BUCKET: Bucket }));
  const CORSRules = [
    { AllowedOrigins: [url], AllowedMethods: ['PUT'], AllowedHeaders: ['content-type'] },
  ];
  await s3.client.send(new PutBucketCorsCommand({ Bucket, CORSConfiguration: { CORSRules } }));
  s3.stop();
  await page.goto(url);
  return s3.env.S3_ENDPOINT;
}

(isRealS3 ? it : it.skip)('sends photos straight to a bucket on another origin', async () => {
  const origin = await useBucket();
  expect(await refuseTitleThenCreate()).toEqual([origin, origin]);
});

it('pauses and resumes a large photo', async () => {
  const large = Buffer.concat([jpeg('lake').buffer, bytes(12 * MB)]);
  const requests: string[] = [];
  const secondChunk = new Latch();
  await page.route('**/uploads/resumable*', async (route) => {
    const request = route.request();
    requests.push(`${request.method()} ${request.headers()['upload-offset'] ?? ''}`.trim());
    if (requests.length === 3) await secondChunk.wait();
    else await route.continue();
  });
  await page.setInputFiles('[name=photos]', { ...jpeg('lake'), buffer: large });
  await secondChunk.reached;
  await Promise.all([
    page.waitForEvent('requestfailed'),
    page.getByText('Pause', { exact: true }).click(),
  ]);
  await page.getByText('Resume').click();
  await page.fill('[name=title]', 'Large');
  await page.setInputFiles('[name=cover]', jpeg('lake'));
  await page.getByText('Create album').click();
  const [download] = await Promise.all([page.waitForEvent('download'), page.click('.download')]);
  expect(readFileSync(await download.path()).equals(large)).toBe(true);
  const chunkAt = (size: number) => `PATCH ${size * MB}`;
  expect(requests).toEqual(['POST', chunkAt(0), chunkAt(5), 'HEAD', chunkAt(5), chunkAt(10)]);
});
