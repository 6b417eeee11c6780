import { randomUUID } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { CreateBucketCommand } from '@aws-sdk/client-s3';
import { beforeAll, expect, it } from '@jest/globals';
import { validate } from '@readme/openapi-parser';
import { eventually, filesIn, scratchDir } from '../support/app.js';
import { encode, field, file, latin1, type Part } from '../support/body.js';
import { send } from '../support/http.js';
import { startS3 } from '../support/s3-server.js';
import { photo, startSample } from '../support/sample.js';

const jpeg = readFileSync(photo('lake'));
const album = (meta = field('meta', '{"title":"Alps"}'), name = 'photos') => ({
  body: encode([meta, file('cover', jpeg), file(name, jpeg, 'é.jpg')]),
});

let sample: Awaited<ReturnType<typeof startSample>>;
beforeAll(async () => {
  sample = await startSample();
});

it('refuses a misnamed list and keeps nothing', async () => {
  const { body } = await send(sample.port, '/albums', album(undefined, 'photo'));
  expect(body.message).toBe("Required file part 'photos' is missing. Did you send it as 'photo'?");
  await eventually(() => expect(filesIn(sample.directory)).toEqual([]));
});

it('reads metadata as XML', async () => {
  const xml =
    '<?xml version="1.0" encoding="iso-8859-1"?><album year="2026"><title>\xe9&#233;</title></album>';
  const { body } = await send(
    sample.port,
    '/albums',
    album(field('meta', latin1(xml), 'application/xml')),
  );
  expect(body).toMatchObject({ title: 'éé', year: 2026 });
  const broken = await send(sample.port, '/albums', album(field('meta', '<a><b></a>', 'text/xml')));
  expect(broken.body.code).toBe('UNREADABLE_PART');
});

it.each<[string, Part]>([
  ['JSON', field('captions', '[{"photo":1,"text":"Köln, 1"}]')],
  [
    'XML',
    field(
      'captions',
      '<all><caption><photo>1</photo><text>Köln, 1</text></caption></all>',
      'text/xml',
    ),
  ],
  ['CSV', file('captions', 'photo,text\n1,"Köln, 1"\n', 'a.csv')],
  [
    "Excel's CSV",
    file(
      'captions',
      '\ufeffPhoto;Text;\r\n1;Köln, 1;\r\n;;\r\n',
      'a.csv',
      'application/vnd.ms-excel',
    ),
  ],
  [
    'UTF-16 with tabs',
    file('captions', Buffer.from('\ufeffphoto\ttext\r\n1\tKöln, 1', 'utf16le'), 'a.csv'),
  ],
])('reads captions as %s', async (_title, captions) => {
  const { id } = (await send(sample.port, '/albums', album())).body;
  const { body } = await send(sample.port, `/albums/${id}/captions`, {
    method: 'PUT',
    body: encode([captions]),
  });
  expect(body).toMatchObject({ photos: [{ caption: 'Köln, 1' }] });
});

it('keeps its catalogue across a restart, and deletes an album with its files', async () => {
  const first = await startSample();
  const { id, photos } = (await send(first.port, '/albums', album())).body;
  first.child.kill();
  const { port } = await startSample({ UPLOAD_DIR: first.directory });
  expect((await send(port, '/albums')).body).toMatchObject([{ id, title: 'Alps' }]);
  const { headers, raw } = await send(port, `${photos[0].url}/thumbnail`);
  expect([headers['content-type'], raw.length < jpeg.length / 2]).toEqual(['image/webp', true]);
  expect((await send(port, '/albums/photos/catalogue.json')).status).toBe(404);
  expect((await send(port, `/albums/${id}`, { method: 'DELETE' })).status).toBe(204);
  expect(filesIn(first.directory)).toEqual(['catalogue.json']);
});

it('replaces a cover, with its thumbnail, and keeps it if the new one is refused', async () => {
  const { port, directory } = await startSample();
  const { id, cover } = (await send(port, '/albums', album())).body;
  const before = filesIn(directory);
  const put = (content: Buffer) =>
    send(port, `/albums/${id}/cover`, { method: 'PUT', body: encode([file('cover', content)]) });
  expect((await put(jpeg.subarray(0, 2000))).body.code).toBe('UNREADABLE_PART');
  expect(filesIn(directory)).toEqual(before);
  expect((await put(jpeg)).status).toBe(200);
  expect(filesIn(directory)).toHaveLength(before.length);
  expect(filesIn(directory).filter((name) => name.includes(cover.key))).toEqual([]);
});

it('keeps an old cover that is also a photo, in a catalogue that 0.3 wrote', async () => {
  const directory = scratchDir();
  const only = { key: 'a.jpg', name: 'a.jpg', size: jpeg.length, url: '/albums/photos/a.jpg' };
  const albums = [{ id: '1', title: 'Alps', cover: only, photos: [only] }];
  writeFileSync(join(directory, 'catalogue.json'), JSON.stringify({ version: 1, albums }));
  for (const key of ['a.jpg', 'thumbnail-a.jpg.webp']) writeFileSync(join(directory, key), jpeg);
  const { port } = await startSample({ UPLOAD_DIR: directory });
  const body = encode([file('cover', jpeg)]);
  expect((await send(port, '/albums/1/cover', { method: 'PUT', body })).status).toBe(200);
  for (const path of [only.url, `${only.url}/thumbnail`])
    expect((await send(port, path)).raw).toEqual(jpeg);
  await send(port, '/albums/1', { method: 'DELETE' });
  expect(filesIn(directory)).toEqual(['catalogue.json']);
});

it('serves a valid OpenAPI document', async () => {
  expect(await validate((await send(sample.port, '/docs-json')).body)).toMatchObject({
    valid: true,
  });
});

it('stores in S3 when the environment says so', async () => {
  const s3 = await startS3();
  try {
    const Bucket = `test-${randomUUID()}`;
    await s3.client.send(new CreateBucketCommand({ Bucket }));
    const { port, directory } = await startSample({ ...s3.env, S3_BUCKET: Bucket });
    const [{ url }] = (await send(port, '/albums', album())).body.photos;
    expect((await send(port, url)).raw.equals(jpeg)).toBe(true);
    expect((await send(port, url, { headers: { range: 'bytes=6-9' } })).body).toBe('JFIF');
    expect(filesIn(directory)).toEqual([]);
  } finally {
    s3.stop();
  }
});
